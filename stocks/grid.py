"""A source's tables on common years and ages: harmless gaps are mended, and others refused."""

from typing import Any

import numpy as np
import pandas as pd

from yearclass.models.errors import InputError
from yearclass.stocks.checks import Floats, Ints, check_values, listed
from yearclass.stocks.formats.found import AtAge, Found

SPAWNING = ("f_before_spawning", "m_before_spawning")
_TRACE = 1e-3


class Grid:
    """The tables on common years and ages, each as an array with shape (year, age)."""

    def __init__(self, found: Found, years: Ints | None, ages: Ints) -> None:
        self.found, self.years, self.ages = found, years, ages
        self.shape = (1 if years is None else len(years), len(ages))
        self.raw = {name: self._spread(name, table) for name, table in found.present().items()}

    def _spread(self, name: str, table: AtAge) -> Floats:
        if isinstance(table, pd.DataFrame):
            table = table.reindex(index=self.years, columns=self.ages)
        elif isinstance(table, pd.Series):
            table = table.reindex(self.ages)
        elif isinstance(table, list) and len(table) != len(self.ages):
            raise InputError(
                f"{self.found.source}: the supplied {name} has {len(table)} values, but the ages "
                f"are {listed(self.ages)}. Give one for each age, or a single number."
            )
        return np.broadcast_to(np.asarray(table, float), self.shape).copy()

    def checked(self, name: str, values: Floats | None = None) -> Floats:
        """A complete table, or a refusal that names its file, year and age."""
        values = self.raw[name] if values is None else values
        source = str(self.found.files.get(name, self.found.source))
        if self.years is None:
            check_values(source, name, values[0], {"age": self.ages})
            return values
        try:
            check_values(source, name, values, {"year": self.years, "age": self.ages})
        except InputError as error:
            if np.isnan(values[-1]).any() and len(values) > 1 and not np.isnan(values[:-1]).any():
                span = f"{self.years[0]}-{self.years[-2]}"
                raise InputError(f'{error} Or leave that year out: years = "{span}".') from None
            raise
        return values

    def filled(self, name: str, unused: Any, value: Floats | float) -> Floats:
        """A table whose gaps are harmless where it is `unused`, and take `value` there."""
        given = self.raw[name]
        return self.checked(name, np.where(np.isnan(given) & unused, value, given))

    def weights(self, name: str, share: Floats, whole: Floats, stand_in: Floats) -> Floats:
        """Mean weights of the `share` of each age's fish, with no 0 that stands for a gap.

        A gap takes the weight of the `whole`, where that is of nearly the same fish; else the age's
        other years, also where none were weighed, since years are averaged; else the `stand_in`.
        """
        given = self.filled(name, share == 0, 0.0)
        # A model's traces of a few fish in a million are seldom weighed, and change nothing.
        gaps = (given == 0) & ((share == 0) | (share > _TRACE))
        nearby = pd.DataFrame(given).where(given > 0).interpolate(limit_direction="both").to_numpy()
        for how, fill in {
            "that year's catch_weight": whole * (share > 0.99),
            "the nearest years at that age": nearby,
            "that year's catch or stock weight": stand_in * (share > 0),
        }.items():
            cells = gaps & (given == 0) & (fill > 0)
            given = np.where(cells, fill, given)
            if (cells := cells & (share > 0)).any():
                self.found.notes.append(
                    f"{name} is 0 at {self.places(cells)}, though there were fish to weigh. "
                    f"It was taken as missing, and filled from {how}."
                )
        return given

    def places(self, cells: Any) -> str:
        """The cells of a mask, for a message: "age 7 in 2004–2005; age 8 in 2004"."""
        columns = np.flatnonzero(cells.any(axis=0))
        if self.years is None or len(columns) > 4:
            when = "" if self.years is None else f" in {listed(self.years[cells.any(axis=1)])}"
            return f"age {listed(self.ages[columns])}{when}"
        return "; ".join(
            f"age {self.ages[i]} in {listed(self.years[cells[:, i]])}" for i in columns
        )

    def values(self, needs: tuple[str, ...]) -> dict[str, Floats]:
        values = {name: self.checked(name) for name in needs}
        alive = np.ones(self.shape) * (values.get("n", 1) > 0)
        values["stock_weight"] = self.weights("stock_weight", alive, 0 * alive, 0 * alive)
        for name in SPAWNING:
            values[name] = self.checked(name) if name in self.raw else np.zeros(self.shape)
        if absent := [name for name in SPAWNING if name not in self.raw]:
            start = ", so spawning is at the start of the year" if absent[1:] else ""
            self.found.notes.append(f"Taken as 0: {' and '.join(absent)}{start}.")
        return values

    def _landed_fraction(self, unfished: Any) -> Floats:
        if "landed_fraction" in self.raw:
            return self.filled("landed_fraction", unfished, 1.0)
        given = [name for name in ("landings_n", "catch_n", "discards_n") if name in self.raw]
        if len(given) == 3:
            landings, catch, discards = (self.raw[name] for name in given)
            if np.any(np.abs(landings + discards - catch) > 0.02 * catch + 1):
                # Some objects hold a model's catch beside the observed landings and discards.
                given = given[::2] if np.any(landings > 1.01 * catch) else given
                self.found.warnings.append(
                    "landings_n and discards_n do not add up to catch_n. The landed fraction "
                    f"comes from {given[0]} and {given[1]}."
                )
        if len(given) < 2 and np.any(self.raw.get("discards_weight", 0) > 0):
            self.found.warnings.append(
                "There is a discards_weight, but no landed_fraction, so nothing is discarded."
            )
        if len(given) < 2:
            return np.ones(self.shape)
        # A gap is harmless where nothing was caught, and empty discards are no discards.
        one, other = (self.raw[name] for name in given[:2])
        gaps = given[1] == "discards_n" and np.isnan(other).any()
        if gaps:
            self.found.notes.append("Empty cells of discards_n were taken as 0.")
        uncaught = ~(one > 0) & ~(other > 0) | unfished
        one, other = self.filled(given[0], uncaught, 0), self.filled(given[1], uncaught | gaps, 0)
        landed, caught = {
            ("landings_n", "catch_n"): (one, other),
            ("landings_n", "discards_n"): (one, one + other),
            ("catch_n", "discards_n"): (one - other, one),
        }[given[0], given[1]]
        share = np.divide(landed, caught, out=np.ones(self.shape), where=caught > 0)
        rounding = (share > 1) & (share < 1.01)
        self.found.origins["landed_fraction"] = f"from {given[0]} and {given[1]}"
        try:
            return self.checked("landed_fraction", np.where(rounding, 1.0, share))
        except InputError as error:
            place = str(error).partition(", but")[0]
            raise InputError(f"{place}. Check {given[0]} and {given[1]}, which give it.") from None

    def with_catch(self, needs: tuple[str, ...]) -> dict[str, Floats]:
        """`values`, with the landed fraction and the weights of landings and discards."""
        values = self.values(needs)
        for name, given in self.raw.items():
            # An impossible value is a sign of damage, even in a table that is not needed.
            if (name, self.found.format) != ("catch_n", "Lowestoft"):  # there, -1 is missing
                self.checked(name, np.where(np.isnan(given), 0, given))
        unfished = values["f" if "f" in values else "selectivity"] == 0
        stock_weight = values["stock_weight"]
        landed, notes = self._landed_fraction(unfished), self.found.notes
        discards = bool(np.any(landed < 1))
        order = ("landings_weight", "catch_weight")[:: 1 if discards else -1]
        source = next((name for name in order if name in self.raw), None)
        if source is None:
            self.found.warnings.append("There are no catch weights, so stock_weight was used.")
        caught = np.nan_to_num(self.raw.get("catch_weight", 0 * landed))
        others = caught, np.where(caught > 0, caught, stock_weight)
        landings = self.weights(source, ~unfished * landed, *others) if source else stock_weight
        if not discards:
            notes.append("There are no discards: all of the catch is landed.")
        if "discards_weight" in self.raw:
            weight = self.weights("discards_weight", ~unfished * (1 - landed), *others)
        else:
            weight = landings if discards else np.zeros(self.shape)
        if discards and not {"landings_weight", "discards_weight"} <= self.raw.keys():
            self.found.warnings.append(
                "Some of the catch is discarded, but landings_weight and discards_weight are not "
                f"both given. {source or 'stock_weight'} was used for what is missing."
            )
        return values | {
            "landed_fraction": landed,
            "landings_weight": landings,
            "discards_weight": weight,
        }
