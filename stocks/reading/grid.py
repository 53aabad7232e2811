"""A source's tables on common years and ages: harmless gaps are mended, and others refused."""

from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.stocks import merging
from yearclass.stocks.checks import MISSING_CODES, Floats, Ints, check_values, listed
from yearclass.stocks.formats.parsed import AtAge, Parsed

SPAWNING = ("f_before_spawning", "m_before_spawning")
_TRACE = 1e-3
_ROUNDED = 1.01  # a proportion up to this is a rounded 1
_USED, _RECENT = 3, 10  # the last years: those that advice always rests on, and often does


class Grid:
    """The tables on common years and ages, each as an array with shape (year, age)."""

    def __init__(
        self, parsed: Parsed, years: Ints | None, ages: Ints, sex: str = "", fleet: str = ""
    ) -> None:
        self.parsed, self.years, self.ages = parsed.part(sex, fleet), years, ages
        self.whose = " ".join(filter(None, (sex, fleet)))
        self.shape = (1 if years is None else len(years), len(ages))
        self.raw = {
            name: self._spread(name, table) for name, table in self.parsed.present().items()
        }
        self._mend_codes()

    def _mend_codes(self) -> None:
        """Numbers that stand for a gap, in the tables that can have one."""
        for name, values in self.raw.items():
            # Models and FLR take any negative catch as missing.
            any_code = name.endswith("_n") and not self.parsed.format.endswith("table")
            coded = values < 0 if any_code else np.isin(values, MISSING_CODES)
            if name.endswith(("_n", "_weight", "_fraction")) and (coded := coded & self._old).any():
                self.parsed.notes.append(
                    f"{name} is {values[coded][0]:g} at {self.places(coded)}, which was taken as "
                    "missing."
                )
                values[coded] = np.nan
            if any_code:
                values[values < 0] = np.nan

    @property
    def _old(self) -> Any:
        return np.arange(self.shape[0])[::-1, None] >= _USED

    def _from_other_years(self, name: str, values: Floats, harmless: Any = True) -> Floats:
        """Gaps in old years, filled from the nearest years at that age."""
        if not (gaps := np.isnan(values) & self._old & harmless).any():
            return values
        nearby = pd.DataFrame(values).where(values > 0 if name.endswith("weight") else ~gaps)
        nearby = nearby.interpolate(limit_direction="both").to_numpy()
        if (gaps := gaps & ~np.isnan(nearby)).any():
            self.parsed.say(
                f"{name} is missing at {self.places(gaps)}, and was filled from the nearest years "
                "at that age.",
                doubt_of="gap-filled" if gaps[-_RECENT:].any() else None,
            )
        return np.where(gaps, nearby, values)

    def _mend_proportions(self) -> None:
        """Proportions a little above 1 become 1, and another factor of SSB keeps SSB the same."""
        raw, notes = self.raw, self.parsed.notes
        for name in (name for name in SPAWNING if name in raw and name[0] in raw):
            over = raw[name] > 1
            slight = over & (raw[name] <= _ROUNDED)
            stray = over & ~slight & (raw[name] < 2) & self._old & (over.mean() <= 0.1)
            if (cells := slight | stray).any():
                self.parsed.say(
                    f"{name} is up to {raw[name][cells].max():.4g} at {self.places(cells)}, but "
                    "cannot be above 1. It was set to 1, with SSB unchanged.",
                    doubt_of="spawning-share" if stray.any() else None,
                )
                excess = merging.survival((raw[name] - 1) * raw[name[0]])
                raw["maturity"] *= np.where(cells, excess, 1)
                raw[name][cells] = 1
            if name[0] == "f" and np.mean((raw[name] == raw["f"]) & (raw["f"] % 0.05 > 1e-9)) > 0.5:
                self.parsed.warnings.append(
                    doubt(
                        "spawning-share",
                        f"{name} repeats f, which is probably a mistake. If so, supply the true "
                        "share.",
                    )
                )
        for name in (name for name in ("maturity", "landed_fraction") if name in raw):
            if (cells := (raw[name] > 1) & (raw[name] <= _ROUNDED)).any():
                notes.append(
                    f"{name} is up to {raw[name][cells].max():.6g} at {self.places(cells)}. It "
                    "was taken as a rounded 1."
                )
                if name == "maturity":
                    raw["stock_weight"] *= np.where(cells, raw[name], 1)
                raw[name][cells] = 1

    def _spread(self, name: str, table: AtAge) -> Floats:
        if isinstance(table, pd.DataFrame):
            table = table.reindex(index=self.years, columns=self.ages)
        elif isinstance(table, pd.Series):
            table = table.reindex(self.ages)
        elif isinstance(table, list) and len(table) != len(self.ages):
            raise InputError(
                f"{self.parsed.source}: the supplied {name} has {len(table)} values, but the ages "
                f"are {listed(self.ages)}. Give one for each age, or a single number."
            )
        return np.broadcast_to(np.asarray(table, float), self.shape).copy()

    def checked(self, name: str, values: Floats | None = None) -> Floats:
        """A complete table, or a refusal that names its file, year and age."""
        values = self.raw[name] if values is None else values
        source = str(self.parsed.files.get(name, self.parsed.source))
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
        given = self._from_other_years(name, self.raw[name], ~np.asarray(unused))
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
                self.parsed.notes.append(
                    f"{name} is 0 at {self.places(cells)}, though there were fish to weigh. "
                    f"It was taken as missing, and filled from {how}."
                )
        return given

    def places(self, cells: Any) -> str:
        """The cells of a mask, for a message: "age 7 in 2004–2005; age 8 in 2004"."""
        columns = np.flatnonzero(cells.any(axis=0))
        whose = f" ({self.whose})" if self.whose else ""
        if self.years is None or len(columns) > 4:
            when = "" if self.years is None else f" in {listed(self.years[cells.any(axis=1)])}"
            return f"age {listed(self.ages[columns])}{when}{whose}"
        return (
            "; ".join(f"age {self.ages[i]} in {listed(self.years[cells[:, i]])}" for i in columns)
            + whose
        )

    def values(self, needs: tuple[str, ...]) -> dict[str, Floats]:
        self._mend_proportions()
        if "n" in self.raw:
            # A weight matters to an old year only through its SSB.
            spawners = self.raw["n"] * self.raw["maturity"]
            few = spawners <= 0.01 * np.nansum(spawners, axis=1, keepdims=True)
            self.raw["stock_weight"] = self._from_other_years(
                "stock_weight", self.raw["stock_weight"], few
            )
        values = {name: self.checked(name) for name in needs}
        alive = np.ones(self.shape) * (values.get("n", 1) > 0)
        values["stock_weight"] = self.weights("stock_weight", alive, 0 * alive, 0 * alive)
        for name in SPAWNING:
            values[name] = self.checked(name) if name in self.raw else np.zeros(self.shape)
        if absent := [name for name in SPAWNING if name not in self.raw]:
            start = ", so spawning is at the start of the year" if absent[1:] else ""
            self.parsed.notes.append(f"Taken as 0: {' and '.join(absent)}{start}.")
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
                self.parsed.warnings.append(
                    doubt(
                        "catch-parts",
                        "landings_n and discards_n do not add up to catch_n. The landed fraction "
                        f"comes from {given[0]} and {given[1]}.",
                    )
                )
        if len(given) < 2 and np.any(self.raw.get("discards_weight", 0) > 0):
            self.parsed.warnings.append(
                doubt(
                    "no-landed-fraction",
                    "There is a discards_weight, but no landed_fraction, so nothing is discarded.",
                )
            )
        if len(given) < 2:
            return np.ones(self.shape)
        # A gap is harmless where nothing was caught, and empty discards are no discards.
        one, other = (self.raw[name] for name in given[:2])
        if given[1] == "discards_n" and np.isnan(other).any():
            self.parsed.notes.append("Empty cells of discards_n were taken as 0.")
            other = np.nan_to_num(other)
        uncaught = ~(one > 0) & ~(other > 0) | unfished
        for name, x in zip(given, (one, other), strict=False):
            self.checked(name, np.where(np.isnan(x) & (uncaught | self._old), 0, x))
        landed, caught = {
            ("landings_n", "catch_n"): (one, other),
            ("landings_n", "discards_n"): (one, one + other),
            ("catch_n", "discards_n"): (one - other, one),
        }[given[0], given[1]]
        share = np.divide(landed, caught, out=np.ones(self.shape), where=~uncaught & (caught != 0))
        share = np.where(unfished & (caught > 0) & (landed <= caught), landed / caught, share)
        share = self._from_other_years("the landed fraction", share)
        rounding = (share > 1) & (share < _ROUNDED)
        self.parsed.origins["landed_fraction"] = f"from {given[0]} and {given[1]}"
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
            self.checked(name, np.where(np.isnan(given), 0, given))
        unfished = values["f" if "f" in values else "selectivity"] == 0
        stock_weight = values["stock_weight"]
        landed, notes = self._landed_fraction(unfished), self.parsed.notes
        discards = bool(np.any(landed < 1))
        order = ("landings_weight", "catch_weight")[:: 1 if discards else -1]
        source = next((name for name in order if name in self.raw), None)
        if source is None:
            self.parsed.warnings.append(
                doubt("no-catch-weights", "There are no catch weights, so stock_weight was used.")
            )
        caught = np.nan_to_num(self.raw.get("catch_weight", 0 * landed))
        others = caught, np.where(caught > 0, caught, stock_weight)
        landings = self.weights(source, ~unfished * landed, *others) if source else stock_weight
        if not discards and not self.whose:
            notes.append("There are no discards: all of the catch is landed.")
        if "discards_weight" in self.raw:
            weight = self.weights("discards_weight", ~unfished * (1 - landed), *others)
        else:
            weight = landings if discards else np.zeros(self.shape)
        if discards and not {"landings_weight", "discards_weight"} <= self.raw.keys():
            self.parsed.warnings.append(
                doubt(
                    "no-catch-weights",
                    "Some of the catch is discarded, but landings_weight and discards_weight are "
                    f"not both given. {source or 'stock_weight'} was used for what is missing.",
                )
            )
        return values | {
            "landed_fraction": landed,
            "landings_weight": landings,
            "discards_weight": weight,
        }
