"""A fit's settings as Blim, Flim and Fmed need them. Light to import, and it fits nothing."""

import functools
import math
from typing import Any

from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model import regimes
from yearclass.inference.model.priors import DEFAULTS
from yearclass.stocks.draws import Draws
from yearclass.stocks.fit_scope import ALL_YEARS, FitScope
from yearclass.stocks.pairs import Pairs

_STICK = "hockey-stick"
# Flim's hockey stick has its own value of these, or is given only the pairs that they leave.
_REPLACED = {"curves", "breakpoint", "drift", "learnt_priors", "scale", "years", "exclude"}
_REPLACED |= {"priors_without_drift"}
# With no others than these, its posterior has a closed form. Any new setting means a refit.
_CLOSED_FORM = {"ar1", "method", "seed", "chains", "draws"}


def scope_of(settings: FitSettings, pairs: Pairs, left_out: Pairs | None = None) -> FitScope:
    """`pairs` and `left_out` together are the whole series."""
    first, last = settings.years or ALL_YEARS
    # No setting can name the years after the last pair, whose SSB is known but not their recruits.
    if all(part.year[-1] <= last for part in (pairs, left_out) if part):
        last = math.inf
    year, shifts = settings.projected_regime or math.inf, settings.regime_shifts
    regime = (
        max((x for x in shifts if x <= year), default=-math.inf),
        min((x - 1 for x in shifts if x > year), default=math.inf),
    )
    kept, plain = _of_the_stick(settings), FitSettings()
    closed = all(kept[name] == getattr(plain, name) for name in kept.keys() - _CLOSED_FORM)
    refit = None if closed else functools.partial(_refit, kept)
    return FitScope(pairs, (first, last), settings.exclude, regime, settings.ar1, refit)


def _of_the_stick(settings: FitSettings) -> dict[str, Any]:
    """Priors on a curve's own parameters are dropped: a stick broken at Blim is another curve."""
    names = {*DEFAULTS, *regimes.names(settings), *(f"c_{x}" for x in settings.covariates)}
    given = settings.without_drift().priors
    priors = {k: x for k, x in given.items() if k.removeprefix(f"{_STICK}.") in names}
    return {name: x for name, x in settings if name not in _REPLACED} | {"priors": priors}


def _refit(settings: dict[str, Any], pairs: Pairs, blim: float, count: int, seed: int) -> Draws:
    from yearclass.inference.fit_curves import fit

    return fit(pairs, _STICK, breakpoint=blim, **settings).draws(count, seed)
