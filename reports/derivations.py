"""The checker's derivations as one page, with typeset mathematics that needs no network."""

from itertools import groupby

from markupsafe import Markup

from yearclass.derivations.results import Verification
from yearclass.derivations.statements import Relation
from yearclass.reports.page import render, typeset


def derivations_page(verification: Verification) -> str:
    """Every claim with its verdict, assumptions and steps, as self-contained HTML."""
    grouped = groupby(verification.claims, key=lambda checked: checked.claim.section)
    sections = [(title, list(claims)) for title, claims in grouped]
    return render("derivations.html", verification=verification, sections=sections, mathml=_mathml)


def _mathml(relation: Relation, built_in: bool) -> Markup:
    return typeset(relation.latex(short_names=built_in), str(relation))
