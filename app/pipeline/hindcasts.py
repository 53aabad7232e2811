"""A study done again on its stock's own past, to see whether its forecasts came true."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import doubt, note
from yearclass.foundation.errors import InputError, require_number
from yearclass.inference.ensemble import Fits
from yearclass.inference.model import regimes
from yearclass.inference.scope import scope_of
from yearclass.models.curve import IMMATURE
from yearclass.pipeline.analysis import Analysis, prepare
from yearclass.projections.advice.hindcast import DECADE, YEARS_AHEAD, Hindcast, how_little, scored
from yearclass.projections.advice.world_names import CALIBRATED, CONVENTION
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import simulate
from yearclass.stocks.checks import Ints
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock
from yearclass.study.inputs import Inputs, Source
from yearclass.study.settings import Study

_BEFORE_THE_END = (20, 15, 10, 6, 3)
_USUAL_PAIRS, _FEWEST_PAIRS = 15, 10  # before a cut
# The others are about management, or about years that a forecaster at the cut had not reached.
_KEPT = {"resample", "m_cv", "clip", "seed"}
_ABOUT_NATURE = (
    *("years", "selectivity_years", "recruitment", "residuals", "productivity"),
    *("covariates", "predation_rate", "m_multiplier"),
)


def hindcast(source: Source, cuts: Sequence[int] = (), **settings: Any) -> Hindcast:
    """Cut the data short, refit, forecast up to ten years, and compare with what happened.

    `cuts` are the last years known; by default 3, 6, 10, 15 and 20 years before the end.
    Recruitment is forecast from the true SSB, and SSB from the true start and F, by the calibrated
    model and under EqSim's assumptions. `source` and `settings` are as in `run`.
    """
    given = {"hindcast": np.atleast_1d(cuts).tolist()} if np.size(cuts) else {}
    return hindcast_of(prepare(source, **settings | given))


def hindcast_of(analysis: Analysis) -> Hindcast:
    study, data, pairs = analysis.study, analysis.data, analysis.pairs
    if pairs is None or analysis.inputs.draws:
        why = "no curve is fitted" if pairs else "it has no SSB and recruitment by year"
        raise InputError(f"{data.name}: {why}, so there is nothing to refit on its past.")
    stock = data if isinstance(data, Stock) else None
    cuts, rows, warnings = _cuts(study, stock, pairs), [], []
    for i, cut in enumerate(cuts):
        analysis.progress(f"Hindcasting from {cut}", i / len(cuts))
        then = _as_it_was(analysis, cut)
        for name in (CALIBRATED, CONVENTION):
            fits = then.fits if name == CALIBRATED else then.convention_fits
            assert fits is not None
            found = [*_recruitment(fits, pairs, study)]
            if stock is not None:
                found += _ssb(then.model if name == CALIBRATED else then.convention, stock)
            rows += [{"model": name, "cut": cut, **row} for row in found]
            if not fits.converged:
                text = f"The {name} fit up to {cut} has not converged, but is counted."
                warnings.append(doubt("hindcast-not-converged", text))
    if not rows:
        raise InputError(f"{data.name}: no year within ten of a cut has data. Choose other cuts.")
    usual = Study().model
    ignored = [f"model.{n}" for n in _ABOUT_NATURE if getattr(study.model, n) != getattr(usual, n)]
    ignored += ["data.biology_by_year"] * bool(analysis.inputs.schedule)
    ignored += ["fit.projected_regime"] * (study.fit.projected_regime is not None)
    left_out = note("hindcast-ignores-settings", f"The hindcast leaves out {', '.join(ignored)}.")
    return Hindcast(
        table=pd.DataFrame(rows),
        history=_history(stock, pairs),
        converged=not warnings,
        notes=_notes(study, cuts, stock is not None),
        warnings=(*warnings, *[left_out] * bool(ignored)),
    )


def _cuts(study: Study, stock: Stock | None, pairs: Pairs) -> list[int]:
    lag = (pairs.lag or 0) if stock else 0
    last = int(stock.years[-1] if stock else pairs.year[-1])
    known = _fitted_years(study, pairs) + lag  # the year in which each pair is complete
    if len(known) < _FEWEST_PAIRS or known[_FEWEST_PAIRS - 1] >= last:
        raise InputError(
            f"{pairs.name}: a hindcast needs {_FEWEST_PAIRS} pairs to fit and a later year to "
            f"forecast, but there are {len(known)} pairs in all."
        )
    earliest = int(known[_FEWEST_PAIRS - 1])
    if isinstance(study.hindcast, tuple):
        for cut in study.hindcast:
            what = (
                f"{pairs.name}: a cut needs {_FEWEST_PAIRS} pairs before it and a year after it. It"
            )
            require_number(what, cut, earliest, last - 1, whole=True)
        return sorted(set(study.hindcast))
    usual = [last - back for back in _BEFORE_THE_END]
    return [cut for cut in usual if np.sum(known <= cut) >= _USUAL_PAIRS] or [
        max(earliest, last - 3)
    ]


def _fitted_years(study: Study, pairs: Pairs) -> Ints:
    return scope_of(study.fit, pairs).fitted(pairs).year


def _as_it_was(analysis: Analysis, cut: int) -> Analysis:
    """The calibrated study of the data up to `cut`, with no setting that names a later year."""
    study, data, pairs = analysis.study, analysis.data, analysis.pairs
    assert pairs is not None
    if isinstance(data, Stock):
        spawned = pairs.year[pairs.year <= cut - (pairs.lag or 0)]
        data = replace(data, data=data.data.sel(year=slice(None, cut)))
    else:
        data = pairs.select(pairs.year <= cut)
        spawned = data.year
    given = study.fit
    fitted = np.intersect1d(spawned, _fitted_years(study, pairs))
    shifts = [year for year in given.regime_shifts if sum(fitted >= year) >= regimes.FEWEST_PAIRS]
    later = regimes.names(given)[len(shifts) :]
    fit = given.model_dump(exclude_unset=True) | {
        "exclude": [year for year in given.exclude if year <= spawned[-1]],
        "years": given.years and (given.years[0], min(given.years[1], spawned[-1])),
        "regime_shifts": shifts,
        # These defaults follow from the format and the framework, which `then` does not have.
        "curves": given.curves,
        "learnt_priors": study.but({"model.calibrated": True}).fit.learnt_priors,
        "projected_regime": None,
        "priors": {k: x for k, x in given.priors.items() if k.rpartition(".")[2] not in later},
    }
    model = study.model.model_dump(include=_KEPT) | {"calibrated": True}
    reading = study.data.model_dump(include={"lag", "zero_recruits", "spawns_once"})
    then = Study.checked({"draws": study.draws, "data": reading, "fit": fit, "model": model})
    return Analysis(then, Inputs(data, analysis.inputs.biology))


def _recruitment(fits: Fits, pairs: Pairs, study: Study) -> Iterator[dict[str, Any]]:
    known = int(max(x.year[-1] for x in (fits.pairs, fits.left_out) if x))
    later = (pairs.year > known) & (pairs.year <= known + YEARS_AHEAD)
    if not (later := later & (pairs.ssb * pairs.recruitment > 0)).any():
        return
    years, observed = pairs.year[later], pairs.recruitment[later]
    eaten = any(IMMATURE in fit.curve.covariates for fit in fits)
    given = {IMMATURE: pairs.covariates[IMMATURE][later]} if eaten else {}
    drawn = fits.forecast(years, pairs.ssb[later], study.draws, study.model.seed, covariates=given)
    yield from scored("recruitment", years, known, drawn, observed)
    if pairs.year[-1] >= known + YEARS_AHEAD and len(years) >= YEARS_AHEAD / 2:
        with np.errstate(divide="ignore"):
            mean, truth = (
                np.exp(np.log(x).mean(axis=-1, keepdims=True)) for x in (drawn, observed)
            )
        yield from scored(DECADE, [known + YEARS_AHEAD], known, mean, truth)


def _ssb(model: OperatingModel, stock: Stock) -> Iterator[dict[str, Any]]:
    later = stock.summary().loc[model.first_year :].iloc[:YEARS_AHEAD]
    # Always ten years, so that every cut runs the same compiled code.
    fished = Rule.f(np.resize(later.fbar.to_numpy(), YEARS_AHEAD).tolist())
    paths = simulate(model.exact(), fished, YEARS_AHEAD).ssb.values[0, :, : len(later)]
    return scored("ssb", later.index, model.first_year - 1, paths, later.ssb)


def _history(stock: Stock | None, pairs: Pairs) -> pd.DataFrame:
    series = {"ssb": stock.summary().ssb} if stock else {}
    series["recruitment"] = pd.Series(pairs.recruitment, pairs.year)
    return pd.DataFrame(series).rename_axis("year").reset_index()


def _notes(study: Study, cuts: list[int], with_ssb: bool) -> tuple[str, ...]:
    ssb = ", and SSB from the true start and the true F" if with_ssb else ""
    source = "the calibrated model" if study.model.calibrated else "EqSim's assumptions"
    return (
        f"The data were cut after {', '.join(map(str, cuts))}, and refitted each time. Recruitment "
        f"is forecast from the true SSB{ssb}. Of what happened, 5% should fall below a forecast's "
        "90% interval and 5% above. CRPS is an error on the log scale, so lower is better. This "
        f"study's risks are from {source}.",
        how_little(len(cuts)),
    )
