"""A table of stock-recruit draws."""

from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import doubt, note
from yearclass.foundation.errors import InputError
from yearclass.models import catalogue
from yearclass.models.curve import Curve
from yearclass.stocks.draws import Draws
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.table import Table
from yearclass.stocks.formats.files.text import check_size
from yearclass.stocks.formats.names import key

_CURVES = 100
_OPTIONAL = ("rho", "nu", "drift_sigma", "drift_rho", "lag")
_STATE = ("residual", "drift_residual", "drift_error", "residual_year")


def read_table(table: Table) -> Draws:
    """Columns are curve, each curve's own parameters, sigma, and any others named above."""
    keys = [key(heading) for heading in table.headings]
    if absent := [name for name in ("curve", "sigma") if name not in keys]:
        raise InputError(
            f"{table.source}: there is no column called {' or '.join(absent)}. A draws file has "
            "the columns curve,alpha,K,sigma,rho, or another curve's own parameters."
        )
    at = table.position("curve")
    table = table.body(at, lambda _: None)
    check_size(table.source, len(table.rows), limits.DRAWS, "draws")
    written = list(map(cells.as_text, table.column(at)))
    check_size(table.source, len(set(written)), _CURVES, "different curves")
    curves = {}
    for text in dict.fromkeys(written):
        try:
            curve = catalogue.curve(text)
        except InputError as error:
            raise InputError(f"{table.place(at)(written.index(text))}: {error}") from None
        curves[text] = curve.with_covariates(_covariates(table, curve, np.equal(written, text)))
    means = {f"mean_{name}": name for curve in curves.values() for name in curve.covariates}
    wanted = [name for curve in curves.values() for name in curve.parameter_names]
    wanted += ["sigma", *_OPTIONAL, *means]
    if key("residual_year") in keys:  # a state of no known year cannot be continued
        wanted += _STATE
    names = [name for name in dict.fromkeys(wanted) if key(name) in keys]
    used = {name: table.position(name) for name in names}
    if len(set(used.values())) < len(used):
        raise InputError(f"{table.source}: give each of {', '.join(names)} its own column.")
    if "nu" in used:  # normal errors are written as inf, or left empty
        for row in table.rows:
            if str(row.cells[used["nu"]]).lower() == "inf":
                row.cells[used["nu"]] = ""
    columns = {name: table.numbers(i) for name, i in used.items()}
    lag, year = (_one_number(table, n, columns.pop(n, [])) for n in ("lag", "residual_year"))
    levels = {name: _level(table, x, columns.pop(x)) for x, name in means.items() if x in columns}
    frame = pd.DataFrame({"curve": [curves[text].name for text in written], **columns})
    if "rho" not in used:
        table.warnings.append(
            doubt("no-rho", "The draws have no rho, so residuals are independent between years.")
        )
    if key("drift_residual") in keys and year is None and np.any(columns.get("drift_sigma")):
        raise InputError(
            f"{table.source}: drift_residual needs a column residual_year, the last spawning year "
            "that was fitted. Add it, or write the file from Draws.to_frame()."
        )
    if unused := [h for i, h in enumerate(table.headings) if h and i not in (at, *used.values())]:
        table.warnings.append(
            note("column-unused", f"Columns of the draws that were not used: {', '.join(unused)}.")
        )
    return Draws(
        frame.fillna({"nu": np.inf}),
        {curve.name: curve for curve in sorted(curves.values(), key=lambda curve: curve.name)},
        levels,
        name=table.source,
        warnings=tuple(
            dict.fromkeys([*table.warnings, *(note("draws-file", x) for x in table.notes)])
        ),
        lag=lag,
        residual_year=year,
    )


def _covariates(table: Table, curve: Curve, rows: Any) -> list[str]:
    """Each x whose coefficient `c_x` has a value in the curve's `rows`."""
    own = {*map(key, curve.parameter_names)}
    return [
        heading[2:]
        for i, heading in enumerate(table.headings)
        if heading.lower().startswith("c_") and key(heading) not in own
        if np.isfinite(table.numbers(i)[rows]).any()
    ]


def _level(table: Table, name: str, column: Any) -> Any:
    if not (column == column[0]).all():
        raise InputError(f"{table.source}: the column {name} must hold one number in every row.")
    return column[:1]


def _one_number(table: Table, name: str, column: Any) -> int | None:
    found = np.unique(column)
    if len(found) > 1 or np.any(found % 1 != 0):
        raise InputError(
            f"{table.source}: the column {name} must hold one whole number in every row."
        )
    return int(found[0]) if len(found) else None
