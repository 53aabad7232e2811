"""Equilibria in NumPy, which is enough to check a run's benchmarks without compiling anything."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from yearclass.models import catalogue, population
from yearclass.models.backends import translate
from yearclass.models.curve import Curve
from yearclass.models.equation import Equation
from yearclass.models.within_year import for_biology
from yearclass.stocks.benchmarks import Benchmarks
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats
from yearclass.stocks.merging import Tables

HIGHEST_STEEPNESS = 1 - 1e-6  # at 1, Beverton-Holt's slope is infinite


def per_recruit(term: Equation, tables: Tables, f: Any, plus_group: bool) -> Floats:
    """A term summed over one recruit's life. Age is the last axis, and `f` has one there."""
    fishing = for_biology(population.FISHING, tables)("numpy", F=f, **tables)
    rates = {"selectivity": fishing, "m": tables["m"]}
    younger = {name: np.cumsum(x, axis=-1) - x for name, x in rates.items()}
    numbers = population.SURVIVORS("numpy", N=1.0, F=1.0, **younger)
    if plus_group:
        numbers[..., -1] = population.PLUS_GROUP("numpy", N=numbers, F=1.0, **rates)[..., -1]
    by_age = for_biology(term, tables)("numpy", N=numbers, F=f, **tables)
    return np.asarray(np.nan_to_num(by_age).sum(axis=-1))


@dataclass(frozen=True)
class Recruitment:
    """A run's own curve, with the parameters that give its mean recruitment."""

    curve: Curve
    parameters: dict[str, float]

    @classmethod
    def of(cls, run: Benchmarks, in_equilibria: bool = True) -> Self | None:
        """Where biology changed over the years, equilibria may have another R0 and B0."""
        r0, b0 = (run.equilibrium_r0, run.equilibrium_b0) if in_equilibria else (None, None)
        r0, b0 = (r0, b0) if r0 and b0 else (run.r0, run.b0)
        if not (run.curve and r0 and b0):
            return None
        sigma = run.sigma or 0.0 if run.curve_gives == "median" else 0.0
        r0 = float(population.LOGNORMAL_MEAN("numpy", R=r0, sigma=sigma))
        curve = catalogue.curve(run.curve)
        if run.curve == "constant":
            return cls(curve, {"R0": r0})
        if (steepness := run.steepness or 0) <= 0.2:
            return None
        h = steepness if run.curve == "ricker" else min(steepness, HIGHEST_STEEPNESS)
        return cls(curve, curve.resolve({"h": h, "R0": r0, "B0": b0}))

    def recruits(self, ssb: float) -> float:
        return float(self.curve(ssb, **self.parameters))

    def at_equilibrium(self, ssb_per_recruit: Floats) -> Floats:
        assert self.curve.equilibrium is not None
        ssb = translate(self.curve.equilibrium, "numpy")(k=ssb_per_recruit, **self.parameters)
        return np.asarray(np.maximum(ssb, 0) / ssb_per_recruit)


class PerRecruit(NamedTuple):
    """One recruit's SSB, catch and landings on a fine grid of F, whose first value is 0."""

    f: Floats
    ssb: Floats
    catch: Floats
    landings: Floats

    @classmethod
    def of(cls, biology: Biology) -> Self:
        highest = max(x.selectivity.max() for x in biology.parts)
        f = np.append(0, np.geomspace(1e-3, 20, 500)) / highest
        sums = (
            sum(
                x.share
                * per_recruit(term, {**x.arrays(), **x.within_year}, f[:, None], x.plus_group)
                for x in biology.parts
            )
            for term in (population.SSB, population.CATCH, population.LANDINGS)
        )
        return cls(f, *map(np.asarray, sums))

    def at_spr(self, spr: float, values: Floats) -> float:
        """One of the grid's quantities where the SPR is `spr`, or NaN if no F brings it there."""
        return float(np.interp(-spr, -self.ssb / self.ssb[0], values, right=np.nan))
