"""The survey index before the projection, and the scale on which the simulated one continues it.

The simulated index is proportional to exploitable biomass. With no real index it is 1 in the
assessment's last year, and its past is the assessment's own biomass on that scale.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, doubt, grave
from yearclass.foundation.errors import InputError
from yearclass.models import population
from yearclass.projections.arrays import Array
from yearclass.projections.presentation import number
from yearclass.projections.simulation.rule_text import LOWEST_INDEX, index_terms, index_years
from yearclass.stocks.stock import Stock

if TYPE_CHECKING:
    from yearclass.projections.simulation.operating_model import OperatingModel
    from yearclass.projections.simulation.rules import Rule

_FEWEST_SHARED = 3  # years of both the index and the assessment
_RECENT = 5  # years
_COMING = 4  # projected years in which a real index may already be known


class IndexInputs(NamedTuple):
    """The history as the engine takes it."""

    level: Array
    lowest: Array
    past: Array  # from the year before the projection backwards
    coming: Array  # real values of the first projected years, or else NaN; the last is always NaN


@dataclass(frozen=True)
class IndexHistory:
    """By year: the `real` index, which may be empty, and the assessment's biomass on its scale.

    `level` is the index, without error, in the year before the projection.
    """

    model: "OperatingModel"
    real: pd.Series
    fitted: pd.Series
    level: float

    @classmethod
    def of(cls, model: "OperatingModel") -> "IndexHistory":
        real = pd.Series(model.settings.index, dtype=float).sort_index()
        stock, last = model.data, model.first_year - 1
        if not (isinstance(stock, Stock) and model.from_assessment):
            # An equilibrium has no calendar, so it stands for the index's last years.
            if len(real):
                real.index += last - real.index[-1]
            level = _geometric_mean(real.iloc[-_RECENT:]) if len(real) else 1.0
            return cls(model, real, pd.Series(level, range(last - 99, last + 1)), level)
        n, weight = (stock.data.variables[name].values for name in ("n", "stock_weight"))
        at_age = population.BIOMASS("numpy", N=n * model.biology.selectivity, stock_weight=weight)
        biomass = pd.Series(at_age.sum(axis=1), stock.years)
        biomass = biomass[biomass > 0] / biomass.iloc[-1]
        ratios = (real / biomass).dropna()
        if len(real) and len(ratios) < _FEWEST_SHARED:
            raise InputError(
                f"{stock.name}: the index, of {real.index[0]}–{real.index[-1]}, shares "
                f"{len(ratios)} year(s) with the assessment, of {stock.years[0]}–{last}. Its "
                f"catchability needs {_FEWEST_SHARED}. Check the index's years."
            )
        level = _geometric_mean(ratios) if len(real) else 1.0
        return cls(model, real, level * biomass, level)

    @property
    def latest_year(self) -> int:
        """That of the last index which is known when the first TAC is set."""
        return self.model.first_governed_year - self.model.settings.index_lag

    @property
    def lowest(self) -> float:
        """The lowest index known when the first TAC is set; NaN if the stock has no past."""
        if self.real.empty and not self.model.from_assessment:
            return np.nan
        return float((self.real if len(self.real) else self.fitted).loc[: self.latest_year].min())

    def inputs(self, names: frozenset[str]) -> IndexInputs:
        """For formulas that use these `names`."""
        model, years = self.model, index_years(names)
        values, first = self.real.combine_first(self.fitted), model.first_year
        needed = range(self.latest_year - years + 1, first) if years else ()
        if missing := [year for year in needed if year not in values]:
            raise InputError(
                f"{model.data.name}: a rule reads the index of {missing[0]}, for which there is "
                "neither an index nor an assessed biomass. Read fewer years, or give data.index."
            )
        if LOWEST_INDEX in names and np.isnan(self.lowest):
            raise InputError(
                f"{model.data.name}: a rule uses the lowest past index, and this projection has no "
                "past. Give data.index, or the rule's own index_trigger, where 1 is the start."
            )
        past = values.reindex(first - 1 - np.arange(years + model.settings.index_lag))
        coming = self.real.reindex(range(first, first + _COMING))
        return IndexInputs(
            level=np.float64(self.level),
            lowest=np.float64(self.lowest),
            past=past.fillna(self.level).to_numpy(float),
            coming=np.append(coming.to_numpy(float), np.nan),
        )

    @property
    def residuals(self) -> pd.Series:
        """The log of the real index over the fitted one."""
        return (self.real / self.fitted).dropna().map(np.log)

    def note(self) -> str:
        """How a real index is continued."""
        s = self.model.settings
        how = "It starts at the geometric mean of the latest real values."
        if self.model.from_assessment:
            how = (
                "Its catchability is fitted to the assessment's exploitable biomass, about which "
                f"it has a log-scale SD of {self.residuals.std():.2g}. That biomass stands in for "
                "any year that it lacks."
            )
        return (
            f"The simulated index continues the real one of {min(s.index)}–{max(s.index)}, with a "
            f"log-scale SD of {s.index_cv:g} (model.index_cv). A TAC rests on the index up to "
            f"{s.index_lag} year(s) before its own. {how}"
        )


def index_inputs(model: "OperatingModel", names: frozenset[str]) -> IndexInputs | None:
    """The history, if formulas that use these `names` need it."""
    if index_terms(names) or ("index" in names and model.settings.index):
        return IndexHistory.of(model).inputs(names)
    return None


def index_cautions(model: "OperatingModel", rules: Iterable["Rule"]) -> Iterator[Caution]:
    """What should make a reader wary of the results of rules that read the index's past."""
    if not (rules := [rule for rule in rules if rule.structure.index_terms]):
        return
    history, given = IndexHistory.of(model), model.settings.index_cv
    yield from odd_triggers(rules, history.real if len(history.real) else history.fitted)
    if history.real.empty:
        yield doubt(
            "no-real-index",
            "No real index is given, so rules on an index start from the model's own exploitable "
            "biomass, as a share of that in the year before the projection. For a real survey's "
            "history and units, give data.index.",
        )
    elif model.from_assessment:
        residuals = history.residuals
        if (scatter := residuals.std()) > 1.5 * given:
            yield doubt(
                "index-noisier",
                f"The real index has a log-scale SD of {scatter:.2g} about the assessment's "
                f"biomass, but the simulated one only {given:g}, so rules on it may look too safe. "
                "Raise model.index_cv.",
            )
        if abs(recent := residuals.iloc[-_RECENT:].mean()) > np.log(1.25):
            yield doubt(
                "index-departs",
                f"In its last years the real index is {np.exp(recent):.2g} times what the "
                "assessment's biomass predicts. The simulated one does not keep that gap, and a "
                "rule reads the step as a trend. If catchability has changed, drop earlier years.",
            )


def odd_triggers(rules: Iterable["Rule"], past: pd.Series) -> Iterator[Caution]:
    """Warnings for any Itrigger that does not seem to be in the units of the `past` index."""
    for trigger in sorted({x.parameters.get("index_trigger", 0.0) for x in rules} - {0.0}):
        if not past.min() / 10 <= trigger <= past.max() * 10:
            yield grave(
                "index-in-other-units",
                f"A rule's index_trigger is {number(trigger)}, but the index runs from "
                f"{number(past.min())} to {number(past.max())}. Check its units.",
            )


def _geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))
