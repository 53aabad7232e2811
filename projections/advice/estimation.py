"""How well an assessment in the loop estimated the stock."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, doubt, grave
from yearclass.projections.advice.world_names import label
from yearclass.projections.presentation import percent, percent_change
from yearclass.projections.simulation.running import Paths

_MANY_FAILURES = 0.05  # of the draws: enough to decide a verdict on their own
_POOR_BIAS, _POOR_SD = 0.2, 0.5  # beyond what an accepted assessment is thought to have


def estimation_errors(paths: Paths) -> dict[str, float]:
    """Of each year's SSB as that year's assessment had it, over all draws and years.

    The bias is a share: 0.1 is 10% too high. The SD and autocorrelation are of the log error. There
    are none for the short-cut, whose errors are settings.
    """
    if "ssb_estimate" not in paths:
        return {}
    alive = (paths["ssb"] > 0) & (paths["ssb_estimate"] > 0)
    errors = np.ma.log(np.ma.array(paths["ssb_estimate"], mask=~alive) / paths["ssb"])
    centred = errors - errors.mean()
    variance, lagged = (centred**2).mean(), centred[:, 1:] * centred[:, :-1]
    values = {
        "ssb_bias": np.expm1(errors.mean()),
        "ssb_error_sd": np.sqrt(variance),
        "ssb_error_phi": lagged.mean() / variance if lagged.count() and variance else np.nan,
    }
    return {name: float(np.ma.filled(x, np.nan)) for name, x in values.items()} | failures(paths)


def failures(paths: Paths) -> dict[str, float]:
    """The share of draws in which an assessment failed, if there is one in the loop."""
    if "estimator_failed" not in paths:
        return {}
    return {"share_estimator_failed": float(paths["estimator_failed"].any(axis=1).mean())}


def failure_warnings(shares: Mapping[str, float]) -> list[Caution]:
    """From the share of draws with a failure, by the name of the rule."""
    name = max(shares, key=shares.__getitem__, default="")
    if not shares.get(name):
        return []
    text = (
        f"The assessment in the loop failed at least once in {percent(shares[name])} of the draws "
        f"under '{name}', the rule with the most failures. Those draws are kept: in such a year, "
        "the TAC rests on the last assessment, projected a year further."
    )
    return [(grave if shares[name] > _MANY_FAILURES else doubt)("estimator-failed", text)]


def failures_elsewhere(robustness: pd.DataFrame | None) -> list[Caution]:
    """`failure_warnings` for each operating model but the first, whose risk has its own."""
    if robustness is None or "share_estimator_failed" not in robustness:
        return []
    others = robustness[robustness.world != robustness.world.iloc[0]].fillna(
        {"share_estimator_failed": 0}
    )
    return [
        warning.reworded(f"In the operating model '{label(str(world))}': {warning}")
        for world, rows in others.groupby("world", sort=False)
        for warning in failure_warnings(dict(rows.groupby("rule").share_estimator_failed.max()))
    ]


def poor_estimates(rows: pd.DataFrame, added_bias: float) -> list[Caution]:
    """A warning from each `rule`'s `estimation_errors`, beyond any bias that the model adds."""
    bias = (1 + rows.ssb_bias) / (1 + added_bias) - 1
    poor = rows[(bias.abs() > _POOR_BIAS) | (rows.ssb_error_sd > _POOR_SD)]
    if poor.empty:
        return []
    worst = poor.loc[poor.ssb_error_sd.idxmax()]
    text = (
        f"The assessment in the loop estimates this stock poorly: under '{worst.rule}' its SSB has "
        f"a bias of {percent_change(worst.ssb_bias)} and a log error with an SD of "
        f"{worst.ssb_error_sd:.2f}. Such risks may say more about that assessment than about the "
        "rule. Check that the surveys are as informative as the real ones."
    )
    return [doubt("estimator-poor", text)]
