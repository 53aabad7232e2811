"""Which year classes a fit uses: the settings `years` and `exclude`."""

import numpy as np

from yearclass.foundation.cautions import Caution, note
from yearclass.foundation.errors import InputError
from yearclass.inference.fit_settings import FitSettings
from yearclass.stocks.checks import listed
from yearclass.stocks.pairs import Pairs

_NEWEST = 3  # year classes that an assessment has seen only a few times


def split(pairs: Pairs, settings: FitSettings) -> tuple[Pairs, Pairs | None]:
    """The pairs to fit, and those left out if there are any."""
    first, last = settings.years or pairs.year[[0, -1]]
    spawned = f"the pairs were spawned in {listed(pairs.year)}"
    if pairs.lag:
        spawned += f", {pairs.lag} year(s) before their recruits were counted"
    if first < pairs.year[0] or last > pairs.year[-1]:
        raise InputError(
            f"{pairs.name}: fit.years is {first}–{last}, but {spawned}. "
            "Give spawning years within those."
        )
    excluded = np.isin(pairs.year, settings.exclude)
    within = (first <= pairs.year) & (pairs.year <= last)
    # A range may run across a gap in the data, but must leave something out.
    beyond = [year for year in settings.exclude if not first <= year <= last]
    if beyond or (settings.exclude and not excluded.any()):
        fitted = f"fit.years is {first}–{last}" if beyond and settings.years else spawned
        raise InputError(
            f"{pairs.name}: fit.exclude names {listed(beyond or settings.exclude)}, but {fitted}. "
            "Give spawning years within those."
        )
    kept = within & ~excluded
    if not kept.any():
        raise InputError(f"{pairs.name}: fit.years and fit.exclude leave no pair. Keep more years.")
    return (pairs, None) if kept.all() else (pairs.select(kept), pairs.select(~kept))


def cautions(pairs: Pairs, left_out: Pairs | None, settings: FitSettings) -> list[Caution]:
    """A warning if an assessment's last year class counts as much as any other.

    Pairs count as an assessment's when they have a lag, which comes from its recruit age.
    """
    last = pairs.year[-1]
    if pairs.lag is None or settings.recruitment_cv or (left_out and left_out.year[-1] > last):
        return []
    newest = pairs.year[pairs.year > last - _NEWEST]
    weigh = ", or give their error in fit.recruitment_cv" if settings.method == "bayes" else ""
    text = (
        f"The newest year classes, spawned in {listed(newest)}, are fitted at full weight, though "
        "an assessment's estimates of them rest on little data. Leave out the last one to three, "
        f"as in fit.exclude = [{last}]{weigh}."
    )
    return [note("newest-year-classes", text)]
