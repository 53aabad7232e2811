"""The tuning grid as data for the report's rule explorer."""

from typing import Any

import numpy as np

from yearclass.reports.findings import Findings
from yearclass.stocks.saving import strict
from yearclass.stocks.stock import Stock

_LABELS = {"f": "Target F", "trigger": "Trigger SSB"}
_PAST_YEARS = 25


def explorer_data(found: Findings) -> dict[str, Any] | None:
    """Each world's cells, in the order of the product of the parameters' values."""
    if (grid := found.tuning) is None or found.risk is None:
        return None
    names = list(grid.parameters)
    cells = grid.table.drop_duplicates(names).sort_values(names)
    # The first release saved one world, with no catch and no fans.
    table = grid.table.assign(world="convention") if grid.by_world is None else grid.by_world
    worlds = []
    for world, rows in table.groupby("world", sort=False):
        rows = rows.iloc[cells.index]
        fans = None if grid.data is None else grid.data.ssb.sel(world=world).values[cells.index]
        worlds.append(
            {
                "name": world,
                "risk": rows.get("prob3_avoidable", rows.prob3).round(4).tolist(),
                "verdict": rows.verdict.tolist(),
                "catch": _short(rows.get("catch", rows["yield"])),
                "variability": _short(rows.get("catch_variability", np.nan * rows.prob3)),
                "ssb": None if fans is None else _short(fans),
            }
        )
    past = found.data.summary().ssb[-_PAST_YEARS:] if isinstance(found.data, Stock) else None
    best = np.flatnonzero(cells.best)
    document = {
        "parameters": [
            {"label": _LABELS.get(name, name), "values": sorted(set(cells[name]))} for name in names
        ],
        "worlds": worlds,
        "best": int(best[0]) if best.size else None,
        "years": [] if grid.data is None else grid.data.year.values.tolist(),
        "past": [] if past is None else list(zip(past.index, _short(past), strict=True)),
        "blim": found.risk.data.attrs["blim"],
        "limit": grid.limit,
        "unit": getattr(found.data, "ssb_unit", ""),
    }
    return dict(strict(document))


def _short(values: Any) -> Any:
    """Four significant figures, which keeps the page small."""
    numbers = np.asarray(values, float)
    places = 3 - np.floor(np.log10(np.abs(np.nan_to_num(numbers)).clip(1e-18, 1e18)))
    # Only whole powers of ten are exact, and so give numbers that print short.
    up, down = 10 ** places.clip(min=0), 10 ** (-places).clip(min=0)
    return (np.round(numbers * up / down) * down / up).tolist()
