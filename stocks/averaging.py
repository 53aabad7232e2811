"""Past years of a stock as rows of biology, and rows as one mean `Biology`.

Rows have shape (year, age). Where there are sexes, their ages follow one another on that axis.
A fleet's own quantities are named as in "selectivity of trawl".
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.models import population
from yearclass.models.within_year import HELD, IN_FBAR, MOST_CAUGHT, POPE
from yearclass.stocks.biology import FISHERY, LIFE, Biology
from yearclass.stocks.checks import Floats
from yearclass.stocks.held_fleets import HeldFleets, mean_over
from yearclass.stocks.merging import share

if TYPE_CHECKING:
    from yearclass.stocks.stock import Span, Stock

type Rows = Mapping[str, Floats]

OF_A_FLEET = ("selectivity", "landed_fraction", "landings_weight", "discards_weight")
_OF_THE_HELD = tuple(f"held_{name}" for name in OF_A_FLEET)
_LEAST_HELD_FBAR = 1e-7
_TINY = 1e-150  # where no fleet fishes, it makes a weighted mean a plain one


def life_rows(stock: "Stock", years: "Span") -> Rows:
    """Weights, M and maturity in each of `years`."""
    stock.fished_years(years)  # which checks them
    rows, parts = np.arange(years[0], years[1] + 1) - stock.years[0], []
    for part in stock.sexes.values() or [stock]:
        table = {name: part.data.variables[name].values for name in LIFE if name != "fecundity"}
        table["fecundity"] = np.zeros_like(table["m"])
        for fleet, own in part.fleets.items():
            # Where a fleet caught nothing, its weight is a placeholder.
            for name in ("landings_weight", "discards_weight"):
                known = (own.f.values > 0) & (own[name].values > 0)
                table[f"{name} of {fleet}"] = np.where(known, own[name].values, table[name])
        if stock.pope:
            # The stock's weights are those at which Baranov's equation gives the run's catch.
            rates = {"N": 1.0, "F": 1.0, "selectivity": part.data.f.values + 1e-6, "m": table["m"]}
            ratio = population.BARANOV("numpy", **rates) / population.POPE("numpy", **rates)
            table |= {n: x * ratio for n, x in table.items() if n.startswith(OF_A_FLEET[2:])}
        parts.append(table)
    return _side_by_side(parts, rows)


def coming_rows(stock: "Stock") -> Rows:
    """As `life_rows`, for the years after the last. NaN, or no such quantity, is unknown."""
    parts: list[Any] = [part.coming or {} for part in stock.sexes.values() or [stock]]
    years = max((x.sizes["year"] for part in parts for x in part.values()), default=0)
    rows: dict[str, Floats] = {}
    for i, part in enumerate(parts):
        for name in (name for name in LIFE if name in part):
            values = part[name].values
            labels = [f"{name} of {x}" for x in stock.fleets] if values.ndim == 3 else [name]
            for label, x in zip(labels, values.reshape(-1, *values.shape[-2:]), strict=False):
                empty = np.full((years, len(parts), len(stock.ages)), np.nan)
                rows.setdefault(label, empty)[: len(x), i] = x
    return {name: x.reshape(years, -1) for name, x in rows.items()}


def fishery_rows(stock: "Stock", years: "Span") -> Rows:
    """Selectivity, as F over the whole stock's Fbar, and the landed share in `fished_years`."""
    rows, parts = stock.fished_years(years) - stock.years[0], []
    fbar = np.where(stock.fbar > 0, stock.fbar, 1.0)[:, None]
    for part in stock.sexes.values() or [stock]:
        f = part.data.variables["f"].values
        per_f = share(share_caught(f), f) / share_caught(fbar) if stock.pope else 1 / fbar
        table = {"selectivity": f * per_f}
        if stock.pope:
            table[POPE] = np.full_like(f, MOST_CAUGHT)
        if stock.fbar_weighted:
            table[IN_FBAR] = np.broadcast_to(stock.in_fbar, f.shape)
        table |= {
            name: part.data.variables[name].values for name in FISHERY if name != "selectivity"
        }
        for fleet, own in part.fleets.items():
            table[f"selectivity of {fleet}"] = own.f.values * per_f
            table[f"landed_fraction of {fleet}"] = own.landed_fraction.values
        parts.append(table)
    return _side_by_side(parts, rows)


def share_caught(f: Floats) -> Floats:
    """The share of the fish alive at mid-year that Pope's approximation takes at this F at age."""
    return np.asarray(population.POPE("numpy", N=1.0, F=1.0, selectivity=f, m=0.0))


def mean_biology(
    stock: "Stock", years: "Span", life: Rows, fishery: Rows, held: HeldFleets | None = None
) -> Biology:
    """The mean of the rows. The sexes share the recruits as they did in `years`."""
    means = {name: x.mean(axis=0) for name, x in {**life, **fishery}.items()}
    parts = stock.sexes.values() or [stock]
    recruits = np.array([part.data.n.loc[slice(*years)][:, 0].sum() for part in parts])
    shares = (recruits + _TINY) / (recruits + _TINY).sum()
    means = _holding(stock, shares, means, held) if held else of_all_fleets(means)
    if stock.fbar_weighted:
        means[IN_FBAR] = np.tile(stock.in_fbar, len(parts))
    more = [name for name in (POPE, IN_FBAR, HELD, *_OF_THE_HELD) if name in means]
    by_sex = {name: means[name].reshape(-1, len(stock.ages)) for name in (*LIFE, *FISHERY, *more)}

    def biology(name: str, values: dict[str, Any], **facts: Any) -> Biology:
        values["within_year"] = {quantity: values.pop(quantity) for quantity in more}
        return Biology(name=name, ages=stock.ages, plus_group=stock.plus_group, **values, **facts)

    sexes = {
        label: biology(sex.name, {n: x[i] for n, x in by_sex.items()}, share=shares[i])
        for i, (label, sex) in enumerate(stock.sexes.items())
    }
    # Rounding could take a mean of ones above 1.
    overall = {name: np.minimum(shares @ x, x.max(axis=0)) for name, x in by_sex.items()}
    return biology(stock.name, overall, sexes=sexes)


def _holding(stock: "Stock", shares: Floats, means: Rows, held: HeldFleets) -> dict[str, Floats]:
    """The fishery of the fleets that are not held, and beside it that of the others."""
    fixed: dict[str, Floats] = {}
    for fleet, (f, ages) in held.items():
        fixed |= {f"{name} of {fleet}": means[f"{name} of {fleet}"] for name in OF_A_FLEET}
        own = fixed[key := f"selectivity of {fleet}"]
        fixed[key] = own * f / (mean_over(stock, shares, own, ages) or np.inf)
    free = of_all_fleets({name: x for name, x in means.items() if name not in fixed})
    if not (level := mean_over(stock, shares, free["selectivity"], stock.fbar_ages)):
        raise InputError(
            f"{stock.name}: only the held fleets, {', '.join(held)}, fish the Fbar ages. Choose "
            "other fbar_ages, or change model.fleets."
        )
    free["selectivity"], fixed = free["selectivity"] / level, of_all_fleets(fixed)
    if not fixed["selectivity"].any():
        return free
    # Bycatch of young fish may add nothing to Fbar, and yet F = 0 must stand for no fishing.
    fbar = max(mean_over(stock, shares, fixed["selectivity"], stock.fbar_ages), _LEAST_HELD_FBAR)
    fixed["selectivity"] = fixed["selectivity"] / fbar
    own_values = {new: fixed[name] for new, name in zip(_OF_THE_HELD, OF_A_FLEET, strict=True)}
    return free | own_values | {HELD: np.full_like(free["selectivity"], fbar)}


def fleets_in(values: Mapping[str, Any]) -> list[str]:
    return [n.removeprefix("selectivity of ") for n in values if n.startswith("selectivity of ")]


def of_all_fleets(values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with the whole fishery's quantities worked out from its fleets', if it has any.

    It takes NumPy or JAX arrays.
    """
    fleets = [[values[f"{name} of {fleet}"] for name in OF_A_FLEET] for fleet in fleets_in(values)]
    if not fleets:
        return dict(values)
    selectivity, landed, landings, discards = zip(*fleets, strict=True)

    def mean(quantities: Any, weights: Any) -> Any:
        weights = [weight + _TINY for weight in weights]
        return sum(x * weight for x, weight in zip(quantities, weights, strict=True)) / sum(weights)

    kept = [s * part for s, part in zip(selectivity, landed, strict=True)]
    lost = [s * (1 - part) for s, part in zip(selectivity, landed, strict=True)]
    return {
        **values,
        "selectivity": sum(selectivity),
        "landed_fraction": mean(landed, selectivity),
        "landings_weight": mean(landings, kept),
        "discards_weight": mean(discards, lost),
    }


def _side_by_side(parts: list[dict[str, Floats]], rows: Any) -> Rows:
    return {name: np.hstack([part[name][rows] for part in parts]) for name in parts[0]}
