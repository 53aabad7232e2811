"""Self-contained HTML from the templates. Everything is escaped unless it is made here."""

import base64
import functools
import hashlib
import html
from importlib.resources import files
from typing import Any
from xml.etree import ElementTree

import jinja2
from latex2mathml.converter import convert_to_element
from markupsafe import Markup

_LAYOUT = {"stretchy", "fence", "form", "mathvariant", "columnalign", "width", "accent"}


def render(name: str, **values: Any) -> str:
    """Fill a template. In it, `latex | typeset` gives mathematics that needs no network."""
    return template(name).render(**values)


@functools.cache
def template(name: str) -> jinja2.Template:
    folder = files("yearclass.reports.templates")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = typeset
    return environment.get_template(name)


def script(*names: str) -> dict[str, Any]:
    """Our scripts for a page, joined as one, and the hash by which the page lets it alone run."""
    folder = files("yearclass.reports.templates")
    text = "\n".join((folder / name).read_text("utf-8") for name in names)
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return {"script": Markup(text), "script_hash": Markup(digest)}


def image(svg: bytes, alt: str) -> Markup:
    """An SVG as an image, in which a browser runs no script and ids cannot clash."""
    data = base64.b64encode(svg).decode()
    tag = Markup('<img class="figure" alt="{}" src="data:image/svg+xml;base64,{}">')
    return tag.format(alt, data)


def typeset(latex: str, text: str = "") -> Markup:
    """MathML, which the browser sets itself. `text` stands in where it cannot."""
    try:
        math = convert_to_element(latex)
    except Exception:  # a user's symbol names can make LaTeX that does not parse
        return Markup("<code>{}</code>").format(text or latex)
    # Those names can also hold markup or links. Only text and layout are let through.
    for element in math.iter():
        element.text = html.unescape(element.text or "")
        element.attrib = {key: x for key, x in element.attrib.items() if key in _LAYOUT}
    math.attrib = {"displaystyle": "true", "alttext": text or latex}
    return Markup(ElementTree.tostring(math, "unicode", short_empty_elements=False))
