"""Changes to settings. A change replaces what it names, and leaves all else as it is.

The settings' own types say what is a table and what is a name, so a dot in `ricker.K` or "rho 0.3"
is never taken for a step into a table.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from yearclass.foundation.errors import InputError
from yearclass.foundation.settings import Settings

type Path = tuple[str, ...]
type Shape = type[Settings] | _Names | ChangesTo | None  # None is a single value, or a list

_STEP = re.compile(r"""(?:^|\.)(?:"([^"]*)"(?=\.|$)|'([^']*)'(?=\.|$)|([^.]*))""")
_REMOVE = object()
# Two ways to say one thing: a change to either takes the place of the other. `*` is any name.
_EITHER = (
    ("ices.fmsy", "forecast.fmsy"),
    ("forecast.intermediate_f", "forecast.intermediate_catch"),
    ("fleets.*.f", "fleets.*.catch"),
    ("fleets.*.ages", "fleets.*.catch"),
)


@dataclass(frozen=True)
class ChangesTo:
    """Marks a dict that holds changes to a table, which are kept to be applied later."""

    table: type[Settings]


@dataclass(frozen=True)
class _Names:
    """A table whose keys are the user's own names."""

    entry: Shape


def merged(table: type[Settings], given: Mapping[str, Any], changes: Mapping[str, Any]) -> Any:
    """A copy of the values `given` for a `table`, with `changes`. Nothing is validated.

    Keys may be nested, dotted or quoted, as in TOML. None removes a table or a named entry, and so
    does the text "none" in place of a table, since TOML has no None.
    """
    values, edits = _copied(given), list(_edits(table, [], changes, ()))
    for path, value in edits:
        for other in _displaced(path) if value is not None else ():
            _put(values, other, _REMOVE)
    for path, value in edits:
        _put(values, path, value)
    return values


def steps(key: Any) -> list[str]:
    """The parts of a dotted key, in which quotes keep a name whole."""
    return ["".join(groups) for groups in _STEP.findall(str(key))]


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values in nested tables, by dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _edits(
    shape: Shape, rest: list[str], value: Any, path: Path, later: bool = False
) -> Iterator[tuple[Path, Any]]:
    """Each place that `value` sets, where `rest` leads on from the `shape` at `path`."""
    if isinstance(shape, ChangesTo):
        shape, later = shape.table, bool(rest) or isinstance(value, Mapping)
    if shape is None:
        if rest:
            raise InputError(f"{'.'.join(path)} has no key '{rest[0]}'. Give its whole value.")
        yield path, value
    elif rest and isinstance(shape, _Names):
        count = _name_length(shape.entry, rest, value)
        name = ".".join(rest[:count])
        if shape.entry is not None:
            yield from _edits(shape.entry, rest[count:], value, (*path, name), later)
        else:  # TOML reads an unquoted ricker.K as a table within a table
            for key, x in flatten({name: value}):
                yield (*path, key), _REMOVE if x is None and not later else x
    elif rest:
        if field := _fields(shape).get(rest[0]):
            yield from _edits(_shape(field.annotation), rest[1:], value, (*path, rest[0]), later)
        else:  # validation names the nearest key
            yield (*path, rest[0]), value
    elif isinstance(value, Mapping):
        yield path, {}
        for key, x in value.items():
            whole = isinstance(shape, _Names) and (shape.entry is None or isinstance(x, Mapping))
            yield from _edits(shape, [str(key)] if whole else steps(key), x, path, later)
    elif isinstance(value, Settings):  # a whole table
        yield path, _REMOVE
        yield path, value.model_dump(exclude_unset=True)
    elif value is None or (isinstance(value, str) and value == "none"):
        yield path, None if later else _REMOVE
    else:
        yield path, value


def _name_length(entry: Shape, rest: list[str], value: Any) -> int:
    """How many steps of a dotted key make one name. It ends where a key of its table follows."""
    keys = _fields(entry)
    if at := next((i for i, step in enumerate(rest) if i and step in keys), None):
        return at
    whole = entry is None or value in (None, "none") or isinstance(value, Mapping | Settings)
    return len(rest) if whole else max(len(rest) - 1, 1)  # the last is then a misspelt key


def _fields(shape: Shape) -> dict[str, Any]:
    table = shape.table if isinstance(shape, ChangesTo) else shape
    return table.model_fields if isinstance(table, type) else {}


def _shape(annotation: Any) -> Shape:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return next((x for x in arguments if isinstance(x, ChangesTo)), _shape(arguments[0]))
    if origin in (Union, UnionType):
        return next(filter(None, map(_shape, arguments)), None)
    if origin is dict:
        return _Names(_shape(arguments[1]))
    return annotation if isinstance(annotation, type) and issubclass(annotation, Settings) else None


def _displaced(path: Path) -> Iterator[Path]:
    for pair in _EITHER:
        for one, other in (pair, pair[::-1]):
            end = path[-len(pattern := one.split(".")) :]
            if len(end) == len(pattern) and all(
                p in (s, "*") for p, s in zip(pattern, end, strict=True)
            ):
                names = zip(other.split("."), end, strict=True)
                yield *path[: -len(end)], *(s if p == "*" else p for p, s in names)


def _put(values: dict[str, Any], path: Path, value: Any) -> None:
    if not path:
        return
    for step in path[:-1]:
        if not isinstance(values.get(step), dict):
            if value is _REMOVE:
                return
            values[step] = {}
        values = values[step]
    if value is _REMOVE:
        values.pop(path[-1], None)
    elif not (isinstance(value, dict) and not value and isinstance(values.get(path[-1]), dict)):
        values[path[-1]] = _copied(value)


def _copied(value: Any) -> Any:
    return {key: _copied(x) for key, x in value.items()} if isinstance(value, Mapping) else value
