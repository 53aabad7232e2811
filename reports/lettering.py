"""Users' names in figures, shown as they were typed and in any script."""

import functools
import re

from matplotlib import font_manager
from matplotlib.text import Text

_LAST_RESORT = "Last Resort High-Efficiency"  # comes with matplotlib; a box that names the script
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def literal(text: str) -> str:
    """Text in which matplotlib reads no $ as mathematics, and no leading _ as "not in legends"."""
    text = _UNPRINTABLE.sub(" ", text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def legible(*texts: Text) -> None:
    """Add fonts for the letters that each text's own font lacks."""
    for text in texts:
        if not (letters := text.get_text()).isascii():
            usual = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
            missing = (x for x in letters if not (x.isascii() or usual.get_char_index(ord(x))))
            families = dict.fromkeys((*text.get_fontfamily(), *map(_family_with, missing)))
            # The last resort has every letter, so it would hide any font after it.
            text.set_fontfamily(sorted(families, key=_LAST_RESORT.__eq__))


@functools.cache
def _family_with(letter: str) -> str:
    installed = font_manager.fontManager.ttflist
    upright = {font.name for font in installed if (font.style, font.weight) == ("normal", 400)}
    for family in sorted(upright - {_LAST_RESORT}, key=lambda name: ("Sans" not in name, name)):
        if ord(letter) in _letters_of(family):
            return family
    return _LAST_RESORT


@functools.cache
def _letters_of(family: str) -> frozenset[int]:
    try:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a damaged font
        return frozenset()
