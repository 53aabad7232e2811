"""The checker's derivations as one page, with typeset mathematics that needs no network."""

import html
from itertools import groupby
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element
from markupsafe import Markup

from yearclass.derivations.claim import Relation
from yearclass.derivations.verification import Verification
from yearclass.reports.page import render

_ATTRIBUTES = {"stretchy", "fence", "form", "mathvariant", "columnalign", "width", "accent"}


def derivations_page(verification: Verification) -> str:
    """Every claim with its verdict, assumptions and steps, as self-contained HTML."""
    grouped = groupby(verification.claims, key=lambda checked: checked.claim.section)
    sections = [(title, list(claims)) for title, claims in grouped]
    return render("derivations.html", verification=verification, sections=sections, mathml=_mathml)


def _mathml(relation: Relation, built_in: bool) -> Markup:
    """MathML, which the browser sets itself.

    Drawing hundreds of formulas as pictures takes far longer than proving them, and the time
    grows exponentially with the depth of a user's brackets.
    """
    try:
        math = convert_to_element(relation.latex(short_names=built_in))
    except Exception:  # a user's symbol names can make LaTeX that does not parse
        return Markup("<code>{}</code>").format(str(relation))
    # Those names can also hold markup or links. Only text and layout are let through.
    for element in math.iter():
        element.text = html.unescape(element.text or "")
        element.attrib = {key: x for key, x in element.attrib.items() if key in _ATTRIBUTES}
    math.attrib = {"displaystyle": "true", "alttext": str(relation)}
    return Markup(ElementTree.tostring(math, "unicode", short_empty_elements=False))
