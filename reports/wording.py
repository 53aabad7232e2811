"""A report in its framework's words.

Results and figures are written once, in ICES's words. Those of another framework take their place
on the way out, so a new section needs to know nothing of frameworks.
"""

import base64
import html
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from markupsafe import Markup, escape

from yearclass.projections.advice.frameworks.catalogue import FRAMEWORKS
from yearclass.projections.advice.frameworks.salmon import OTHER_LIMIT
from yearclass.reports.glossary import unexplained

if TYPE_CHECKING:
    from yearclass.reports.findings import Findings

# Text in a page is escaped, so every < opens a tag. Scripts, formulas and settings are not prose,
# and a claim must read as it was checked.
_CODE = "|".join(rf"<{tag}\b.*?</{tag}>" for tag in ("script", "style", "math", "code"))
_NOT_PROSE = re.compile(f"{_CODE}|<[^>]*>", re.S)
_AS_WRITTEN = re.compile(f'({_CODE}|<ul class="claims">.*?</ul>|<[^>]*>)', re.S)
_ALT = re.compile(r'(?<= alt=")[^"]*')
_FIGURE, _LABEL = re.compile(r'svg\+xml;base64,([^"]*)'), re.compile(r">([^<]*)</text>")
_TAKES_NO_ARTICLE = re.compile(r"(?:[<>=×≥≤]|\b(?:[Tt]he|[Aa]|[Nn]o|guessed|its)) $")
_SENTENCE_START = re.compile(r"(?:^|[.?!]\s)[\s“]*$")


@dataclass(frozen=True)
class Wording:
    """`words` lead from ICES's to the framework's. `names` are the user's, and stay as typed."""

    words: Mapping[str, str]
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, findings: "Findings") -> "Wording":
        # ICES's needs no result, so that its figures can be drawn while the study runs.
        if not (words := FRAMEWORKS[findings.framework].words):
            return cls({})
        risk, names = findings.risk, [findings.data.name]
        if risk is not None:
            names += risk.period().rule.tolist()
        if words["Blim"] == "Sgen" and risk and findings.goals:
            is_sgen = risk.data.attrs["blim"] == findings.goals["Sgen"].estimate
            words = words if is_sgen else {**words, "Blim": OTHER_LIMIT}
        return cls(words, tuple(names))

    def keeping(self, names: Iterable[str]) -> "Wording":
        return replace(self, names=(*self.names, *names))

    def __call__(self, text: str) -> str:
        def swap(match: re.Match[str]) -> str:
            old, before = match[0], text[: match.start()]
            if old in self.names:
                return old
            new = self.words[old if old in self.words else old[0].lower() + old[1:]]
            if old == text.strip() or _TAKES_NO_ARTICLE.search(before[-12:]):
                new = new.removeprefix("the ")
            capital = old[0].isupper() and _SENTENCE_START.search(before)
            return new[:1].upper() + new[1:] if capital else new

        return self._pattern.sub(swap, text) if self.words else text

    def html(self, markup: str) -> Markup:
        """A piece of a page, with its prose and its pictures' descriptions reworded."""
        if not self.words:
            return Markup(markup)

        def prose(text: str) -> str:
            return str(escape(self(html.unescape(text))))

        pieces = _AS_WRITTEN.split(markup)
        pieces[::2] = map(prose, pieces[::2])
        pieces[1::2] = (
            _ALT.sub(lambda alt: prose(alt[0]), tag, 1) if tag.startswith("<img") else tag
            for tag in pieces[1::2]
        )
        return Markup("".join(pieces))

    def key(self, text: str, before: str = "") -> str:
        """A line that spells out the abbreviations of reworded text, but for those `before` it."""
        terms = unexplained(text, before)
        return " ".join(f"{term}: {self(meaning)}." for term, meaning in terms.items())

    def key_to_html(self, markup: str, before: str = "") -> str:
        return self.key(_prose_of(markup), _prose_of(before))

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        capitalised = (word[0].upper() + word[1:] for word in self.words)
        phrases = sorted({*self.words, *capitalised, *filter(None, self.names)}, key=len)
        # Not within a word, a setting such as fit.recruitment_cv, or the name of a file.
        either = "|".join(map(re.escape, reversed(phrases)))
        return re.compile(rf"(?:(?= )|(?<![\w./]))(?:{either})(?!\w)")


def _prose_of(markup: str) -> str:
    """With the labels in its figures."""
    figures = (base64.b64decode(x).decode() for x in _FIGURE.findall(markup))
    labels = [label for svg in figures for label in _LABEL.findall(svg)]
    return html.unescape(" ".join([*_NOT_PROSE.split(markup), *labels]))
