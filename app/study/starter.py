"""The short, commented study file that `yearclass init` writes."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from yearclass.foundation.cautions import as_caution
from yearclass.projections.advice.frameworks.salmon import OUTCOME_CV
from yearclass.stocks.biology import Biology
from yearclass.stocks.stock import Stock
from yearclass.study.inputs import Inputs
from yearclass.study.settings import FORMAT, Study

_FIT = """
[fit]
curves = ["beverton-holt", "ricker", "hockey-stick"]  # or a formula: "alpha*S/(1+(S/K)**2)"
ar1 = true  # autocorrelated residuals
"""
_PROJECTION = """
[model]
calibrated = true  # risks from the model that hindcasts best; false for EqSim's assumptions
# mohns_rho = 0.15  # if the assessment has a retrospective bias

# With no [[rules]], the framework's rule is compared with a few others. To choose your own:
# [[rules]]
# name = "Capped"
# f = "0.9*fmsy"
# trigger = "btrigger"
# max_change = 0.15
"""
_SALMON = f"""
[model]
outcome_cv = {OUTCOME_CV}  # how far escapement misses its goal, as an SD on the log scale

# With no [[rules]], goals from a Ricker fit are compared with harvest rates. To choose your own:
# [[rules]]
# name = "Present goal"
# escapement = "0.8*smsy"  # or a number of spawners
"""
_PAIRS_ONLY = """\
# Pairs alone give a fit. For reference points and risk, add one of:
# biology = "biology.csv"
# spawns_once = true  # salmon-type
"""


def starter(study: Study, inputs: Inputs, folder: Path) -> str:
    """A study file for `folder` that runs as it stands, with the assumptions written out."""
    data = inputs.data
    given = study.model_dump(exclude_unset=True, exclude_none=True)
    options = given.pop("data")
    if isinstance(data, Stock):
        options = {"fbar_ages": "{}-{}".format(*data.fbar_ages), **options}
        options["plus_group"] = bool(data.plus_group)
    unsure = any(as_caution(warning).code == "fbar-ages-guessed" for warning in data.warnings)
    hint = '# blim = "breakpoint"  # or a number, "lowest", "spasmodic" or "20% B0"'
    if salmon := inputs.settle(study).framework == "salmon":
        hint = '# blim = "sgen"  # or the number of spawners that risk is measured against'
    lines = [
        "# A yearclass study. Paths are relative to this file. Every key: docs/study-file.md",
        f"format = {FORMAT}",
        *[f'framework = "{study.framework}"'] * bool(study.framework),
        f"blim = {_toml(given['blim'], folder)}" if "blim" in given else hint,
        "\n[data]",
    ]
    for name, value in options.items():
        line = f"{name} = {_toml(value, folder)}"
        # Left as a comment, so that the report still warns until someone has checked it.
        lines.append(f"# {line}  # a guess: check it" if name == "fbar_ages" and unsure else line)
    text = "\n".join(lines) + "\n"
    if isinstance(data, Biology):
        return text
    if isinstance(data, Stock) or inputs.biology:
        return text + _FIT + _PROJECTION
    if salmon:
        return text + _SALMON
    return text + ("" if study.data.spawns_once else _PAIRS_ONLY) + _FIT


def written_out(values: dict[str, Any], comments: list[str], folder: Path) -> str:
    """A study file for `folder` with just these settings, under lines of comment."""

    def lines(table: dict[str, Any], within: tuple[str, ...]) -> Iterator[str]:
        if within:
            yield f"\n[{'.'.join(within)}]"
        keys = {
            name: name if name.isidentifier() and name.isascii() else json.dumps(name)
            for name in table
        }
        inner = {name: x for name, x in table.items() if isinstance(x, dict)}
        yield from (f"{keys[n]} = {_toml(x, folder)}" for n, x in table.items() if n not in inner)
        for name, x in inner.items():
            yield from lines(x, (*within, keys[name]))

    return "\n".join([*(f"# {line}" for line in comments), *lines(values, ()), ""])


def _toml(value: Any, folder: Path) -> str:
    if isinstance(value, Path):
        try:
            value = Path(os.path.relpath(value.resolve(), folder.resolve())).as_posix()
        except ValueError:  # on another Windows drive
            value = value.resolve().as_posix()
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{_toml(k, folder)} = {_toml(x, folder)}" for k, x in value.items())
            + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml(x, folder) for x in value) + "]"
    return json.dumps(value, ensure_ascii=False)
