"""R's .rds and .RData files, as "R Internals" describes them. No R code is ever run.

Fitted models carry their functions as bytecode, with environments and external pointers. Those
are read only to find where they end.
"""

import re
import struct
from typing import Any

import numpy as np

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.files.r_values import NESTING, VALUES, RValue, decoded, named
from yearclass.stocks.formats.files.text import check_size

MAGIC = re.compile(rb"(RD[XAB][23]\r?\n)?(?:[XB]\n(?=[\0\2\3])|A\r?\n(?=[23]\r?\n))")

_SYMBOL, _PAIRLIST, _ENVIRONMENT, _CALL, _CHARACTERS, _LOGICAL = 1, 2, 4, 6, 9, 10
_INTEGER, _REAL, _COMPLEX, _STRINGS, _BYTECODE, _POINTER, _WEAK = 13, 14, 15, 16, 21, 22, 23
_RAW, _S4, _COMPACT, _SHARED_CALL, _SHARED_CALL_AGAIN, _SEEN = 24, 25, 238, 244, 243, 255
_LISTS, _PRIMITIVES = (19, 20), (7, 8)
_LINKED = (_PAIRLIST, 3, 5, _CALL, 17)  # also functions, promises and dots
_CONSTANTS = (241, 242, 250, 251, 252, 253, 254)  # NULL, and R's own environments and markers
_BY_NAME = (247, 248, 249)  # packages and namespaces
_CALLS_WITH_ATTRIBUTES = (239, 240)
_CALLS = (_PAIRLIST, _CALL, _SHARED_CALL, _SHARED_CALL_AGAIN, *_CALLS_WITH_ATTRIBUTES)
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_NA = -(2**31)
_WORD = re.compile(rb"([^\r\n]*)\r?\n")


def parse(data: bytes, source: str) -> RValue:
    """The saved value. A workspace is a named list of its objects."""
    start = MAGIC.match(data)
    assert start is not None
    kind = data[len(start[1] or b"") :][:1]
    parser = (_Ascii if kind == b"A" else _Parser)(data, start.end(), kind, source)
    try:
        version, _, _ = parser.integer(), parser.integer(), parser.integer()
        if version == 3:
            parser.characters(parser.integer())  # the native encoding
        return parser.value(0)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, struct.error):
        raise InputError(
            f"{source}: cannot read it as R data at byte {parser.at:,}. It is cut short or "
            "damaged: save it again, with save or saveRDS."
        ) from None


class _Parser:
    def __init__(self, data: bytes, at: int, kind: bytes, source: str) -> None:
        self.data, self.at, self.source = data, at, source
        self.order = "<" if kind == b"B" else ">"
        self.seen: list[RValue] = []
        self.count = self.expanded = 0

    def integer(self) -> int:
        self.at += 4
        return int(struct.unpack_from(self.order + "i", self.data, self.at - 4)[0])

    def array(self, dtype: str, length: int) -> Any:
        values = np.frombuffer(self.data, self.order + dtype, length, self.at)
        self.at += values.nbytes
        return values

    def characters(self, length: int) -> bytes:
        return bytes(self.array("u1", max(length, 0)))

    def length(self) -> int:
        if not 0 <= (length := self.integer()) <= len(self.data) - self.at:
            raise ValueError
        return length

    def step(self, depth: int) -> None:
        self.count += 1
        if self.count > VALUES or depth > NESTING:
            check_size(self.source, self.count, VALUES, "R values")
            check_size(self.source, depth, NESTING, "levels of nesting")

    def value(self, depth: int, flags: int | None = None) -> RValue:
        self.step(depth)
        flags = self.integer() if flags is None else flags
        kind, depth = flags & 255, depth + 1
        if kind in _CONSTANTS:
            return RValue()
        if kind == _SEEN:
            return self.seen[(flags >> 8 or self.integer()) - 1]
        if kind in _LINKED:
            return self.linked(flags, depth)
        if kind == _COMPACT:
            return self.compact(depth)
        if kind == _SYMBOL:
            self.seen.append(self.value(depth))
            return self.seen[-1]
        if kind in (_ENVIRONMENT, *_BY_NAME):
            self.seen.append(RValue())
            self.integer()
            for _ in range(4 if kind == _ENVIRONMENT else self.length()):
                self.value(depth)
            return RValue()
        data = self.content(kind, depth)
        return decoded(data, dict(self.value(depth).items()) if flags & _HAS_ATTRIBUTES else {})

    def content(self, kind: int, depth: int) -> Any:
        if kind == _CHARACTERS:
            raw = self.characters(self.integer())
            try:
                return [raw.decode()]
            except UnicodeError:
                return [raw.decode("latin-1")]
        if kind == _STRINGS:
            return ["".join(self.value(depth).data) for _ in range(self.length())]
        if kind in _LISTS:
            return [self.value(depth) for _ in range(self.length())]
        if kind == _REAL:
            return self.array("f8", self.length())
        if kind in (_LOGICAL, _INTEGER):
            values = self.array("i4", self.length())
            return np.where(values == _NA, np.nan, values) if _NA in values else values
        if kind == _COMPLEX:
            self.array("f8", 2 * self.length())
        elif kind == _RAW:
            self.array("u1", self.length())
        elif kind in _PRIMITIVES:
            self.characters(self.length())
        elif kind in (_POINTER, _WEAK):
            self.seen.append(RValue())
            for _ in range(2 if kind == _POINTER else 0):
                self.value(depth)
        elif kind == _BYTECODE:
            self.integer()
            self.skip_bytecode(depth)
        elif kind != _S4:
            raise ValueError
        return None

    def linked(self, flags: int, depth: int) -> RValue:
        """A pairlist, or code. It may be long, so the links are followed in a loop."""
        is_data, entries = flags & 255 == _PAIRLIST, []
        while flags & 255 in _LINKED:
            if flags & _HAS_ATTRIBUTES:
                self.value(depth)
            tag = self.value(depth).text if flags & _HAS_TAG else ""
            entries.append((tag, self.value(depth)))
            flags = self.integer()
        if last := self.value(depth, flags):
            entries.append(("", last))
        return named(entries) if is_data else RValue()

    def compact(self, depth: int) -> RValue:
        """A vector that R keeps in short form: a sequence, numbers as text, or a wrapped one."""
        about, state, attributes = (self.value(depth) for _ in range(3))
        name, data = about.data[0].text, None
        if name.startswith("compact"):
            length, first, step = state.numbers
            self.expanded += 8 * abs(int(length))
            check_size(self.source, self.expanded, limits.FILE_BYTES, "bytes in sequences")
            with np.errstate(all="ignore"):
                data = first + step * np.arange(int(length))
        elif name == "deferred_string":
            self.count += len(state.data[0].data)
            self.step(depth)
            data = state.data[0].strings
        elif name.startswith("wrap"):
            data = state.data[0].data
        return decoded(data, dict(attributes.items()))

    def skip_bytecode(self, depth: int) -> None:
        self.value(depth)
        for _ in range(self.length()):
            if (kind := self.integer()) == _BYTECODE:
                self.skip_bytecode(depth + 1)
            else:
                self.skip_constant(kind, depth + 1)

    def skip_constant(self, kind: int, depth: int) -> None:
        """Bytecode writes its calls in a form of its own, in which they can share parts."""
        while kind in _CALLS:
            self.step(depth)
            if kind == _SHARED_CALL_AGAIN:
                self.integer()
                return
            if kind == _SHARED_CALL:
                _, kind = self.integer(), self.integer()
            if kind in _CALLS_WITH_ATTRIBUTES:
                self.value(depth)
            self.value(depth)  # the tag
            self.skip_constant(self.integer(), depth + 1)
            kind = self.integer()
        self.value(depth)


class _Ascii(_Parser):
    """What `ascii = TRUE` writes: the same items, one on each line."""

    def word(self) -> bytes:
        if not (match := _WORD.match(self.data, self.at)):
            raise ValueError
        self.at = match.end()
        return match[1]

    def integer(self) -> int:
        return _NA if (word := self.word()) == b"NA" else int(word)

    def array(self, dtype: str, length: int) -> Any:
        words = (self.word().decode() for _ in range(length))
        if dtype == "u1":
            return bytes.fromhex("".join(words))
        numbers = (float.fromhex(x) if "x" in x else float(x.replace("NA", "nan")) for x in words)
        return np.fromiter(numbers, float, length)

    def characters(self, length: int) -> bytes:
        escaped = self.word().replace(b"\\?", b"?") if length >= 0 else b""
        return escaped.decode("unicode_escape").encode("latin-1")
