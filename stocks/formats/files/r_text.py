"""R's `dput` text, in which ADMB models write their .rdat files. It is parsed, and never run."""

import re

import numpy as np

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.files.r_values import NESTING, VALUES, RValue, decoded, named
from yearclass.stocks.formats.files.text import check_size

_SPACE = r"(?:\s++|#[^\n]*+)*+"
_STRING = r"""(?:"(?:[^"\\]++|\\.)*+"|'(?:[^'\\]++|\\.)*+'|`[^`]*+`)"""
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_START = re.compile(rf"{_SPACE}(?:[\w.]++\s*+<-{_SPACE})?(?=(?:structure\s*\(\s*)?list\s*\()")
_TOKEN = re.compile(rf"{_SPACE}({_STRING}|-?1\.#\w++|{_NUMBER}L?|[-+]?[\w.]++|.|$)")
_NAME = re.compile(rf"{_SPACE}({_STRING}|[\w.]++)\s*+=")
_ONLY_NUMBERS = re.compile(rf"((?:\s*+(?:{_NUMBER}|NA)\s*+,)*+\s*+(?:{_NUMBER}|NA))\s*+\)")
_MISSING = re.compile(r"[-+]?(NA(_\w+)?|nan|inf|1\.#\w+)", re.IGNORECASE)  # also as C prints them
_TRUTH = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0}
_EMPTY = ("numeric", "integer", "character", "logical")
_OLD_NAMES = {".Names": "names", ".Dim": "dim", ".Dimnames": "dimnames", ".Label": "levels"}


def is_dput(text: str) -> bool:
    return _START.match(text) is not None


def parse(text: str, source: str) -> RValue:
    """The list that the text describes."""
    start = _START.match(text)
    assert start is not None
    return _Parser(text, start.end(), source).value(0)


class _Parser:
    def __init__(self, text: str, at: int, source: str) -> None:
        self.text, self.at, self.source = text, at, source
        self.count = self.numbers = 0

    def token(self) -> str:
        match = _TOKEN.match(self.text, self.at)
        assert match is not None
        self.at = match.end()
        return match[1]

    def takes(self, token: str) -> bool:
        """Whether `token` comes next. If so, it is passed."""
        at = self.at
        if not (is_next := self.token() == token):
            self.at = at
        return is_next

    def fault(self, token: str) -> InputError:
        line = self.text.count("\n", 0, self.at) + 1
        cause = f"has {token[:40]!r}, which is not plain data" if token else "ends too soon"
        return InputError(
            f"{self.source}: line {line} {cause}. Give the .rdat file of a finished run, unedited."
        )

    def counted(self, numbers: int) -> None:
        self.numbers += numbers
        check_size(self.source, self.numbers, limits.FILE_BYTES // 8, "numbers")

    def value(self, depth: int) -> RValue:
        self.count += 1
        check_size(self.source, self.count, VALUES, "R values")
        check_size(self.source, depth, NESTING, "levels of nesting")
        token = self.token()
        if token in ("c", "list", "structure", *_EMPTY) and self.takes("("):
            return self.call(token, depth + 1)
        if token == "NULL":
            return RValue()
        if token[1:] and token[0] in "\"'":
            return RValue([token[1:-1]])
        if token in _TRUTH or _MISSING.fullmatch(token):
            return RValue(np.array([_TRUTH.get(token, np.nan)]))
        first = self.number(token)
        if not self.takes(":"):
            return RValue(np.array([first]))
        last = self.number(self.token())
        self.counted(int(min(abs(last - first), 1e18)))
        return RValue(np.linspace(first, last, int(abs(last - first)) + 1))

    def number(self, token: str) -> float:
        if not re.fullmatch(f"{_NUMBER}L?", token) or np.isinf(float(token.rstrip("L"))):
            raise self.fault(token)
        return float(token.rstrip("L"))

    def call(self, function: str, depth: int) -> RValue:
        if function == "c" and (match := _ONLY_NUMBERS.match(self.text, self.at)):
            self.at = match.end()
            self.counted(match[1].count(","))
            return RValue(np.fromstring(match[1].replace("NA", "nan"), sep=","))
        entries: list[tuple[str, RValue]] = []
        while not self.takes(")"):
            if entries and (token := self.token()) != ",":
                raise self.fault(token)
            name = _NAME.match(self.text, self.at)
            self.at = name.end() if name else self.at
            entries.append((name[1].strip("\"'`") if name else "", self.value(depth)))
        if function in _EMPTY or not entries:
            return RValue()
        if function == "structure":
            given = {_OLD_NAMES.get(name, name): x for name, x in entries[1:]}
            return decoded(entries[0][1].data, entries[0][1].attributes | given)
        whole = named(entries)
        if function == "list" or any(x.is_list for x in whole.data):
            return whole
        if any(isinstance(x.data, list) for x in whole.data):
            return RValue([text for x in whole.data for text in x.strings], whole.attributes)
        parts = [x.data for x in whole.data if x.data is not None]
        return RValue(np.concatenate([np.empty(0), *parts]), whole.attributes)
