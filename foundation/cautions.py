"""A warning about a result: its text, with a code and a severity that programs can rely on."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any, Self


class Severity(IntEnum):
    """How much of a study a warning puts in doubt."""

    NOTE = 1  # worth knowing; no number is likely to be wrong
    DOUBT = 2  # some numbers may be wrong, or mean less than they seem to
    GRAVE = 3  # every number may be wrong


class Caution(str):
    """A warning. It is its own text, so it prints, compares and goes into JSON as a string.

    `code` names the kind, such as `not-converged`, and stays the same when the words change.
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
