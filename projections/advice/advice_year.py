"""What each catch in the advice year leads to, and the catch that leads to a given outcome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.projections.advice.quantiles import median
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import UNSET, scenario_rule
from yearclass.projections.simulation.running import Paths, summarise
from yearclass.stocks.checks import Floats

_CUTS, _ROUNDS = 4, 9  # each round cuts a bracket in five, so nine leave 5e-7 of it


@dataclass(frozen=True)
class Bound:
    """An outcome that a catch must keep from `least` to `most`."""

    outcome: str
    least: float = 0.0
    most: float = np.inf
    next_f: float | None = None


@dataclass(frozen=True)
class AdviceYear:
    """The first management year. SSB is judged against `floor`, by draw, `later` years on."""

    model: OperatingModel
    floor: Floats
    later: int

    @property
    def at(self) -> int:
        return self.model.timeline.decided

    def basis(self) -> dict[str, float]:
        """Medians of the year before."""
        if not self.at:
            start = {name: median(self.model.start[name]) for name in ("f", "catch")}
            return start | {"ssb": self._assessed_ssb}
        names = ("f", "catch", "landings", "ssb", "recruitment", "shortfall", *self._by_fleet)
        return self._run([{}], lambda p: {n: median(p[n][:, self.at - 1]) for n in names})[0]

    def catch_at(self, f: Any) -> list[Any]:
        return self._run([{"now_f": x} for x in f], lambda p: median(p["catch"][:, self.at]))

    def ssb_at(self, f: Any) -> Floats:
        """The advice year's own SSB, which depends on F where fishing precedes spawning."""
        changes = [{"now_f": x} for x in f]
        return np.array(self._run(changes, lambda p: median(p["ssb"][:, self.at])))

    def outcomes(self, catches: Any, next_f: Sequence[float | None] = ()) -> pd.DataFrame:
        def row(paths: Paths) -> dict[str, float]:
            now = {name: x[:, self.at] for name, x in paths.items()}
            catch, landings = median(now["catch"]), median(now["landings"])
            judged = self._judged(paths)
            return {
                "catch": catch,
                "landings": landings,
                "discards": catch - landings,
                "f": median(now["f"]),
                "ssb": median(paths["ssb"][:, self.at + 1]),
                "ssb_change": judged["ssb_change"],
                "p_below_blim": judged["p_below_blim"],
                "shortfall": now["shortfall"].mean(),
                "advice_ssb": median(now["ssb"]),
            } | {name: median(now[name]) for name in self._by_fleet}

        return pd.DataFrame(self._run(_taking(catches, next_f or [None] * len(catches)), row))

    def largest(self, bounds: Sequence[Bound]) -> list[float]:
        """For each bound, the largest catch that keeps to it.

        It is minus infinity if even no catch fails, and infinity if even F at its cap does not.
        """

        def acceptable(catches: Floats) -> Any:
            changes = _taking(catches.ravel(), [b.next_f for b in bounds for _ in catches[0]])
            outcomes = np.reshape(self._run(changes, self._judged), catches.shape)
            rows = zip(bounds, outcomes, strict=True)
            return np.array([[b.least <= x[b.outcome] <= b.most for x in row] for b, row in rows])

        rows, top = np.arange(len(bounds)), self.catch_at([self.model.settings.f_cap])[0]
        low, high = np.zeros(len(bounds)), np.full(len(bounds), top)
        ok, over = acceptable(np.stack([low, high], axis=1)).T
        for _ in range(_ROUNDS):
            cuts = np.linspace(low, high, _CUTS + 2, axis=1)
            passed = np.cumprod(acceptable(cuts[:, 1:-1]), axis=1).sum(axis=1)
            low, high = cuts[rows, passed], cuts[rows, passed + 1]
        return np.where(ok, np.where(over, np.inf, low), -np.inf).tolist()

    def f_seeing_itself(self, rule: Callable[[Floats], Floats], highest: float) -> float:
        """The F that a rule of SSB sets, when the SSB is what that same F leaves."""
        low, high = 0.0, highest
        for _ in range(_ROUNDS + 2):
            cuts = np.linspace(low, high, _CUTS + 2)
            passed = int(np.cumprod(rule(self.ssb_at(cuts[1:-1])) >= cuts[1:-1]).sum())
            low, high = cuts[passed], cuts[passed + 1]
        return float(high)

    @property
    def _by_fleet(self) -> list[str]:
        return [f"catch_{fleet}" for fleet in self.model.fleets]

    @property
    def _assessed_ssb(self) -> float:
        return median(self.model.start["ssb"][:, -1])

    def _judged(self, paths: Paths) -> dict[str, float]:
        year = self.at + self.later
        ssb = paths["ssb"][:, year]
        before = median(paths["ssb"][:, year - 1]) if year else self._assessed_ssb
        with np.errstate(invalid="ignore", divide="ignore"):
            change = np.divide(median(ssb), before) - 1
        below = (ssb < self.floor).mean()
        return {"ssb": median(ssb), "ssb_change": change, "p_below_blim": below}

    def _run[T](self, changes: list[dict[str, float]], summary: Callable[[Paths], T]) -> list[T]:
        rules = [scenario_rule().but(**change) for change in changes]
        return summarise(self.model, rules, self.at + 2, self.at + 2, summary)


def _taking(catches: Any, next_f: Sequence[float | None]) -> list[dict[str, float]]:
    pairs = zip(catches, next_f, strict=True)
    return [{"now_catch": catch, "next_f": UNSET if f is None else f} for catch, f in pairs]
