"""A warning about a result: its text, with a code and a severity that programs can rely on."""

import re
from collections.abc import Iterable
from enum import IntEnum
from typing import Any, Self

_SENTENCES = re.compile(r"(?<=[.?])\s+(?=[A-Z])")
# A key of the study file, as `fit.exclude`, `fbar_ages` or `lag = 2`; a file's name is none.
_KEY = r"\b(?:data|fit|model|ices|forecast|risk|tuning)\.(?!ss\b)[a-z_]+"
_SETTING = re.compile(rf"{_KEY}|\b[a-z]+_[a-z]+\b|\b[a-z_]{{3,}} = ")
_ASIDE = re.compile(rf" \({_KEY}\)")
_INSTRUCTION = re.compile(
    r"(?:^|, |: )(?:add|check|drop|fill|give|leave|rename|set|start|supply|try|use|widen|write) ",
    re.IGNORECASE,
)


class Severity(IntEnum):
    """How much of a study a warning puts in doubt."""

    NOTE = 1  # worth knowing; no number is likely to be wrong
    DOUBT = 2  # some numbers may be wrong, or mean less than they seem to
    GRAVE = 3  # every number may be wrong


class Caution(str):
    """A warning. It is its own text, so it prints, compares and goes into JSON as a string.

    `code` names the kind, such as `not-converged`, and stays the same when the words change.
    Its first sentence says what is in doubt. Any sentence after it that gives an instruction or
    names a setting is the `remedy`, which is for the analyst. The rest is the `finding`.
    """

    code: str
    severity: Severity

    def __new__(cls, code: str, severity: Severity, text: str) -> Self:
        self = super().__new__(cls, text)
        self.code, self.severity = code, Severity(severity)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.severity, self.text)

    @property
    def text(self) -> str:
        return str.__str__(self)

    @property
    def finding(self) -> str:
        """What a manager needs: what is in doubt, and what follows from that."""
        return _ASIDE.sub("", " ".join(self._sentences(remedy=False)))

    @property
    def remedy(self) -> str:
        return " ".join(self._sentences(remedy=True))

    def _sentences(self, remedy: bool) -> list[str]:
        def instructs(sentence: str) -> bool:
            return bool(_INSTRUCTION.search(sentence) or _SETTING.search(_ASIDE.sub("", sentence)))

        sentences = enumerate(_SENTENCES.split(self.text))
        return [x for place, x in sentences if (place > 0 and instructs(x)) == remedy]

    def reworded(self, text: str) -> "Caution":
        """The same kind of warning in other words, as when a file's name is put before it."""
        return Caution(self.code, self.severity, text)


def note(code: str, text: str) -> Caution:
    return Caution(code, Severity.NOTE, text)


def doubt(code: str, text: str) -> Caution:
    return Caution(code, Severity.DOUBT, text)


def grave(code: str, text: str) -> Caution:
    return Caution(code, Severity.GRAVE, text)


def as_caution(warning: str) -> Caution:
    """Plain text, from a user or from the saved results of an earlier release, has no kind."""
    return warning if isinstance(warning, Caution) else doubt("other", warning)


def gravest_first(warnings: Iterable[str]) -> list[Caution]:
    """Each warning once, by severity. One that repeats an earlier one's code comes last."""
    ordered = sorted(map(as_caution, dict.fromkeys(warnings)), key=lambda x: -x.severity)
    first = {x.code: x for x in reversed(ordered)}
    return sorted(ordered, key=lambda x: x.code != "other" and first[x.code] is not x)
