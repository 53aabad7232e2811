"""Self-contained HTML from the templates. Everything is escaped unless it is made here."""

import base64
import functools
from importlib.resources import files
from typing import Any

import jinja2
import ziamath
from markupsafe import Markup


def render(template: str, **values: Any) -> str:
    """Fill a template. In it, `latex | typeset` gives mathematics that needs no network."""
    folder = files("yearclass.reports.templates")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = typeset
    return environment.get_template(template).render(**values)


def image(svg: bytes, alt: str, kind: str) -> Markup:
    """An SVG as an image, in which a browser runs no script and ids cannot clash."""
    data = base64.b64encode(svg).decode()
    tag = Markup('<img class="{}" alt="{}" src="data:image/svg+xml;base64,{}">')
    return tag.format(kind, alt, data)


@functools.cache
def typeset(latex: str) -> Markup:
    try:
        svg = ziamath.Latex(latex, size=17).svg()
    except Exception:  # a user's symbol names can make LaTeX that does not parse
        return Markup("<code>{}</code>").format(latex)
    return image(svg.encode(), latex, "math")
