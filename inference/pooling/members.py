"""The stocks of a group, each with its unfished SSB per recruit, k0."""

import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from yearclass.foundation.errors import InputError, require_number, unknown
from yearclass.inference.fit_curves import problems_of
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.model.steepness import unfished_ssb_per_recruit
from yearclass.models.curve import Curve
from yearclass.stocks.biology import Biology
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock

type Stocks = Mapping[str, Pairs | Stock | InputError] | Iterable[Pairs | Stock]
type K0 = float | Mapping[str, float | Biology] | None

_COLUMNS = ("k0", "spr0")  # headings under which a table may give it


@dataclass(frozen=True, eq=False)
class Member:
    """`problems` are its fits alone, one for each curve. `left_out` is as in `Fits`."""

    name: str
    k0: float
    problems: tuple[FitProblem, ...]
    left_out: Pairs | None

    @property
    def settings(self) -> FitSettings:
        return self.problems[0].settings

    def with_priors(self, priors: Mapping[str, str], **settings: Any) -> list[FitProblem]:
        alone = self.settings
        changed = alone.model_copy(update={"priors": {**alone.priors, **priors}, **settings})
        return [replace(problem, settings=changed) for problem in self.problems]

    def under(self, settings: FitSettings) -> "Member":
        return replace(self, problems=tuple(replace(x, settings=settings) for x in self.problems))


def members_of(
    stocks: Stocks, curves: Sequence[Curve], settings: FitSettings, k0: K0
) -> tuple[list[Member], dict[str, str]]:
    """The stocks that can be fitted, and why each other one cannot."""
    named = _named(stocks)
    if isinstance(k0, Mapping) and (strangers := [name for name in k0 if name not in named]):
        raise unknown("stock in k0", strangers[0], named)
    usable, skipped = {}, {}
    for name, data in named.items():
        # With one seed, the stocks' Monte Carlo errors would add up instead of cancelling.
        seed = (settings.seed + zlib.crc32(name.encode()) % 10**6) % 2**63
        try:
            if isinstance(data, InputError):
                raise data
            usable[name] = (
                data,
                *problems_of(data, curves, settings.model_copy(update={"seed": seed})),
            )
        except InputError as error:
            skipped[name] = str(error)
    if len(usable) < 2:
        why = f" {next(iter(skipped.values()))}" if skipped else " Add others, or use `fit`."
        raise InputError(
            f"Pooling needs two stocks or more, and {len(usable)} of the {len(named)} given can be "
            f"fitted.{why}"
        )
    values = _k0({name: (x, fitted[0].pairs) for name, (x, fitted, _) in usable.items()}, k0)
    return [
        Member(name, values[name], tuple(replace(x, k0=values[name]) for x in problems), left_out)
        for name, (_, problems, left_out) in usable.items()
    ], skipped


def _named(stocks: Stocks) -> dict[str, Pairs | Stock | InputError]:
    several = isinstance(stocks, Iterable) and not isinstance(stocks, str)
    given: Any = stocks.values() if isinstance(stocks, Mapping) else stocks
    listed: list[Any] = list(given) if several else [None]
    if not all(isinstance(x, Pairs | Stock | InputError) for x in listed):
        raise InputError(
            "pool takes a list of pairs or stocks, or a mapping of them by name. Use `read_all`."
        )
    if isinstance(stocks, Mapping):
        return {str(name): x for name, x in stocks.items()}
    names = [getattr(x, "name", str(i)) for i, x in enumerate(listed)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Two stocks are called {twice[0]}. Rename one, or give a mapping.")
    return dict(zip(names, listed, strict=True))


def _k0(stocks: Mapping[str, tuple[Pairs | Stock, Pairs]], given: K0) -> dict[str, float]:
    """By name from a mapping, or else from the data, or else the one number that is given."""
    by_name, values = given if isinstance(given, Mapping) else {}, {}
    for name, (data, pairs) in stocks.items():
        source = by_name[name] if name in by_name else k0_in(data, name)
        if isinstance(source, Biology):
            source = unfished_ssb_per_recruit(source, pairs.lag)
        if source is not None:
            require_number(f"{name}: k0", source, 0, strict=True)
            values[name] = float(source)
    lacking = [name for name in stocks if name not in values]
    if given is None or isinstance(given, Mapping):
        if lacking:
            raise k0_unknown(lacking, "k0=1 for salmon returns, or any other data")
        return values
    require_number("k0", given, 0, strict=True)
    if not lacking and set(values.values()) != {given}:
        raise InputError(f"Every stock has its own k0, so k0 = {given:g} has no effect. Drop it.")
    return values | dict.fromkeys(lacking, float(given))


def k0_unknown(names: Sequence[str], remedy: str) -> InputError:
    others = f" and {len(names) - 1} more" if names[1:] else ""
    return InputError(
        f"The unfished SSB per recruit, k0, is unknown for {names[0]}{others}, and slopes are "
        f"comparable among stocks only as alpha·k0. Give {remedy} whose recruits are in the unit "
        "of SSB. Otherwise add a column k0, in SSB's unit per unit of recruitment, or give "
        "assessments at age."
    )


def k0_in(data: Pairs | Stock, name: str) -> Biology | float | None:
    """What the data say of k0, if anything."""
    if isinstance(data, Stock):
        return data.biology()
    for heading, column in data.covariates.items():
        if heading.lower() in _COLUMNS and (values := np.unique(column[~np.isnan(column)])).size:
            if values.size > 1:
                raise InputError(
                    f"{name}: the column {heading} runs from {values[0]:g} to {values[-1]:g}. "
                    "Give one value for each stock, such as the mean of its recent years."
                )
            return float(values[0])
    return 1.0 if data.return_ages else None
