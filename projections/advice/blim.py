"""The limit reference point: one number, or one for each draw."""

from typing import Any

import numpy as np

from yearclass.foundation.cautions import Caution, grave
from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.models import catalogue
from yearclass.projections.advice.blim_words import METHODS, differs_by_draw, share_of
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.equilibrium.reference_points import equilibrium, reference_points
from yearclass.projections.presentation import number
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.stocks.biology import Biology
from yearclass.stocks.checks import Floats
from yearclass.stocks.draws import Draws
from yearclass.stocks.fit_scope import FitScope
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock

type Blim = float | str | Floats

_VAGUE = 4  # the 90th percentile of Blim over its 10th
_DEPLETED = 1 / 3  # of B0; limits that are set as a share of it lie below this
_EVIDENT = 3.84  # twice the log likelihood ratio that is significant at 5%
_NEVER_MET = np.finfo(float).max


def blim_by_draw(model: OperatingModel, blim: Blim) -> Floats:
    """A number, an array, `"20% B0"`, `"50% BMSY"` or `"breakpoint by draw"`, by draw.

    B0 and BMSY are the assessment's own where it has them, unless "by draw" follows.
    """
    count = len(model.draws)
    values: Any = blim
    if blim is None or (isinstance(blim, str) and blim != "breakpoint by draw"):
        if not (share := share_of(blim)):
            raise InputError(
                f"Cannot read the Blim '{blim}'. Give a number, '20% B0', '50% BMSY' or "
                "'breakpoint by draw'."
            )
        percent, base = share
        assessed = None if differs_by_draw(blim) else printed(model.data, base)
        if model.settings.m_cv and not assessed:
            raise InputError(
                f"{base} assumes a single M, but m_cv varies M. Give Blim as a number."
            )
        values = percent / 100 * (assessed or _by_draw(model, base))
        # A draw that dies out unfished has B0 = 0, and must still count as below its limit.
        values = np.where(values == 0, _NEVER_MET, values)
    elif isinstance(blim, str):
        values = breakpoints(model.draws)
        if np.isnan(values).any():
            raise InputError("Only hockey-stick draws have a breakpoint. Fit that curve alone.")
    values = np.asarray(values, float)
    if values.shape not in ((), (count,)):
        raise InputError(f"Blim has {values.size} values for {count} draws. Give 1 or {count}.")
    for value in (values.min(), values.max()):
        require_number("Blim", value, 0, strict=True)
    return np.broadcast_to(values, count)


def printed(data: object, base: str) -> float | None:
    """The assessment's own "B0" or "BMSY", if it has one."""
    if not (isinstance(data, Stock) and (run := data.benchmarks)):
        return None
    return run.b0 if base == "B0" else run.msy.ssb if run.msy else None


def _by_draw(model: OperatingModel, base: str) -> Floats:
    levels = model.covariate_levels()
    b0 = equilibrium(model.biology, model.draws, 0.0, covariates=levels).ssb.values[0]
    if base == "B0":
        return b0
    points = reference_points(model.biology, model.draws, covariates=levels)
    bmsy = np.where(b0 == 0, 0.0, points.data.ssb.sel(point="msy").values)
    if np.isnan(bmsy).any():
        raise InputError(
            f"Blim is a share of BMSY, but {np.isnan(bmsy).mean():.1%} of draws have none: "
            f"{points['msy'].reason}. Give Blim as a number, or as a share of B0."
        )
    return bmsy


def describe(blim: Blim, data: object) -> str:
    share = None if differs_by_draw(blim) else share_of(blim)
    if share and (base := printed(data, share[1])):
        amount = share[0] / 100 * base
        return f"Blim is {amount:,.6g}: {share[0]:g}% of the assessment's {share[1]}."
    if isinstance(blim, str):
        return f"Blim differs by draw: {blim}."
    return "Blim differs by draw." if np.ndim(blim) else f"Blim is {blim:,.6g}."


def vagueness(by_draw: Floats) -> list[Caution]:
    """A warning if Blim is so uncertain that the risks say more about it than about the stock."""
    low, high = np.quantile(by_draw, [0.1, 0.9], method="nearest")
    if (dying := np.mean(by_draw == _NEVER_MET)) > 0.01:
        why = (
            f"in {dying:.0%} of draws the median curve has no unfished equilibrium, and those "
            "count as below it in every year"
        )
    elif high / _VAGUE > low:
        why = f"a tenth of the draws put it below {low:.3g}, and a tenth above {high:.3g}"
    else:
        return []
    text = (
        f"Blim is very uncertain: {why}. Much of each risk may come from that uncertainty. Give "
        "Blim as a number, such as a share of the assessment's own B0."
    )
    return [grave("vague-blim", text)]


def above_b0(model: OperatingModel, blim: float | None) -> list[Caution]:
    """A warning if the stock would settle below Blim even with no fishing."""
    # A forecast whose recruitment is assumed may have no curve, and a constant in its place.
    if not blim or (model.timeline.recruitment and set(model.draws.curves) == {"constant"}):
        return []
    if blim <= (b0 := np.median(_by_draw(model, "B0"))):
        return []
    text = (
        f"Blim, {number(blim)}, is above B0, {number(b0)}, so the stock would settle below it even "
        "with no fishing. Check Blim, and that it rests on the same weights and maturity."
    )
    return [grave("blim-above-b0", text)]


def why_no_limit(pairs: Pairs, biology: Biology, data: object, scope: FitScope) -> str | None:
    """Why the data cannot show where recruitment fails, if they cannot. It needs no fit.

    That is so of a stock that was never depleted, and whose recruitment did not fall with SSB.
    """
    lowest, pairs = choose_blim("lowest", pairs, data=data, scope=scope), scope.projected(pairs)
    if not np.all(pairs.ssb * pairs.recruitment > 0):
        return None
    logs = np.log(pairs.recruitment)
    unfished = np.exp(logs.mean()) * Cohort.of(biology).at(0.0).ssb
    # The first of these sticks is flat over all the data.
    breaks = np.geomspace(pairs.ssb.min(), pairs.ssb.max(), 100)[:, None]
    variances = np.var(logs - np.log(catalogue.HOCKEY_STICK(pairs.ssb, alpha=1, K=breaks)), axis=1)
    falls = variances[0] > variances.min() * np.exp(_EVIDENT / len(pairs))
    # An SSB far above the unfished one is a fault of units, which has its own warning.
    if falls or not _DEPLETED * unfished < lowest < 2 * unfished:
        return None
    return (
        f"The data show no limit: SSB was never below {number(lowest)}, which is "
        f"{lowest / unfished:.0%} of what average recruitment gives with no fishing, and "
        "recruitment did not fall with SSB."
    )


def breakpoints(draws: Draws) -> Floats:
    """Each draw's breakpoint, or NaN where its curve has none."""
    values = np.full(len(draws), np.nan)
    for name, curve in draws.curves.items():
        for parameter in curve.parameters:
            if parameter.breakpoint:
                values = np.fmax(values, draws.parameters(name)[parameter.name])
    return values


def choose_blim(
    method: str,
    pairs: Pairs,
    hockey_stick: Draws | None = None,
    data: object = None,
    large: float = 0.2,
    scope: FitScope | None = None,
) -> float:
    """Blim by one of the ICES `METHODS`. A breakpoint is the median of the draws that have one.

    `large` is the share of year classes that count as large, for a spasmodic stock. Only the
    years that the fit's `scope` projects from count.
    """
    require_choice("method for Blim", method, METHODS)
    scope = scope or FitScope()
    pairs = scope.projected(pairs)
    if method == "lowest" and isinstance(data, Stock):
        # A stock's last years have no recruits yet, and so are in no pair.
        return float(data.summary().ssb[scope.is_projected(data.years)].min())
    if method == "lowest":
        return float(pairs.ssb.min())
    if method == "spasmodic":
        return float(
            pairs.ssb[pairs.recruitment >= np.quantile(pairs.recruitment, 1 - large)].min()
        )
    if hockey_stick is None or np.isnan(breakpoints(hockey_stick)).all():
        raise InputError(
            "A Blim at the breakpoint needs hockey-stick draws. Fit that curve, or give a number."
        )
    return float(np.nanmedian(breakpoints(hockey_stick)))
