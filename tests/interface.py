"""All that a program can rely on, as a sorted list of lines: one promise in each.

`python tests/interface.py FILE` writes the list for the installed release.
"""

import contextlib
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import pandas as pd
import typer

import yearclass as yc
from yearclass.cli import app
from yearclass.study.settings import Study

FIRST = Path(__file__).parent / "app" / "formats" / "1"
COD = ("../../../../stocks/examples/simulated_cod.csv", "--fbar-ages", "5-10")
CALLS = {
    "check": ["check", *COD],
    "fit": ["fit", "results.nc"],
    "fit mle": ["fit", *COD, "--method", "mle", "--curve", "ricker", "--set", "fit.draws=50"],
    "refpoints": ["refpoints", *COD, "--curve", "ricker", "--param", "alpha=1", "--param", "K=500"],
    "per-recruit": ["per-recruit", *COD],
    "per-recruit by age": ["per-recruit", *COD, "--by-age"],
    **{name: [name, "results.nc"] for name in ("scan", "ices", "risk", "tune", "forecast")},
    "verify": ["verify", "--claim", "x + x == 2*x", "--claim", "x == 2*x"],
    "derive": ["derive", "ricker"],
}


def signature(name, function):
    """Each argument with its default, and the place of those that can be given by place."""
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        where = f" at {place}" if p.kind <= p.POSITIONAL_OR_KEYWORD else ""
        plain = isinstance(p.default, str | int | float | tuple | None)
        yield f"argument {name}({p.name}{where}{f' = {p.default!r}' if plain else ''})"


def members(name, thing):
    kind = thing if inspect.isclass(thing) else type(thing)
    fields = getattr(kind, "model_fields", None) or getattr(kind, "__dataclass_fields__", {})
    own = [c for c in kind.__mro__ if c.__module__.startswith("yearclass")]
    for member in {*fields, *(m for c in own for m in vars(c))}:
        if not member.startswith(("_", "model_")):
            yield f"name {name}.{member}"
            method = getattr(kind, member, None)
            if inspect.isfunction(method) or inspect.ismethod(method):
                yield from signature(f"{name}.{member}", method)


def names(results):
    for module, prefix in ((yc, ""), (yc.plots, "plots.")):
        for name in module.__all__:
            yield f"name {prefix}{name}"
            thing = getattr(module, name)
            if inspect.isclass(thing):
                yield from members(name, thing)
            if callable(thing) and name not in ("InputError", "LifeHistory"):
                yield from signature(prefix + name, thing)
    returned = ("reference_points", "ices", "best_fit_scan", "risk", "forecast", "tuning")
    for name in returned:
        yield from members(f"Results.{name}", getattr(results, name))


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"flag {name} {x}" for x in (*parameter.opts, *parameter.secondary_opts))


def keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from keys(item, f"{path}[]")


def study_keys(table, definitions, path):
    for key, field in table.get("properties", {}).items():
        yield f"{path}{key}"
        for name, inner in definitions.items():
            if f'/{name}"' in json.dumps(field):
                yield from study_keys(inner, definitions, f"{path}{key}.")


def printed(arguments):
    out = io.StringIO()
    with contextlib.chdir(FIRST), contextlib.redirect_stdout(out):
        app([*map(str, arguments), "--json"], standalone_mode=False)
    return json.loads(out.getvalue())


def promises():
    schema = Study.model_json_schema()
    found = {*flags(), *study_keys(schema, schema["$defs"], "study ")}
    for name, arguments in CALLS.items():
        found |= {*keys(printed(arguments), f"json {name}")}
    with tempfile.TemporaryDirectory() as folder:
        found |= {*keys(printed(["run", "results.nc", "--out", folder]), "json run")}
        found |= {*names(yc.load(folder))}
        for table in Path(folder, "tables").iterdir():
            found |= {f"column {table.name} {column}" for column in pd.read_csv(table)}
    return sorted(found)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text("\n".join(promises()) + "\n", "utf-8")
