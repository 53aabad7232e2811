"""The operating model in which Flim is sought: a hockey stick broken at Blim, and no error."""

import numpy as np
import pandas as pd

from yearclass.foundation.cautions import Caution, as_caution, doubt
from yearclass.foundation.errors import InputError
from yearclass.models import catalogue
from yearclass.projections.presentation import number
from yearclass.projections.simulation.model_settings import NO_MANAGEMENT_ERROR
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs


def broken_at_blim(model: OperatingModel, blim: float, pairs: Pairs) -> OperatingModel:
    """`model` with such a stick, fitted to `pairs` as its own curves were fitted."""
    scope, count, seed = model.draws.scope, len(model.draws), model.settings.seed
    pairs = scope.fitted(pairs)
    if len(pairs) < 4 or not np.all(pairs.recruitment * pairs.ssb > 0):
        raise InputError(f"{pairs.name}: Flim needs four or more fitted pairs, all above 0.")
    if scope.refit:
        draws = scope.refit(pairs, blim, count, seed)
    else:
        draws = _closed_form(pairs, blim, count, seed, scope.ar1)
    covariates = {n: x for n, x in model.settings.covariates.items() if n in draws.covariates}
    plain = {"covariates": covariates, "recruitment": "curve", "residuals": "model"}
    return model.but(draws, **plain, **NO_MANAGEMENT_ERROR)


def flim_cautions(broken: OperatingModel, blim: float, fitted: Pairs) -> list[Caution]:
    cautions = [as_caution(x).reworded(f"For Flim: {x}") for x in broken.draws.long_run_warnings]
    if blim > fitted.ssb.max():
        text = (
            f"Flim is an extrapolation, and may be too high: no fitted SSB was above "
            f"{number(fitted.ssb.max())}, and its hockey stick goes on rising to Blim."
        )
        cautions.append(doubt("flim-extrapolated", text))
    return cautions


def _closed_form(pairs: Pairs, blim: float, count: int, seed: int, ar1: bool) -> Draws:
    """With the breakpoint fixed, log alpha is the mean of a normal sample.

    It has the usual posterior under flat priors. The residuals' autocorrelation is plugged in,
    and widens it.
    """
    logs = np.log(pairs.recruitment / catalogue.HOCKEY_STICK(pairs.ssb, alpha=1.0, K=blim))
    residual, n = logs - logs.mean(), len(logs)
    adjacent = (np.diff(pairs.year) == 1) & ar1
    squares = max(residual @ residual, 1e-300)
    rho = np.clip((residual[1:] * residual[:-1])[adjacent].sum() / squares, -0.95, 0.95)
    generator = np.random.default_rng(seed)
    sigma = np.sqrt(squares / generator.chisquare(n - 1, count)).clip(max=5)
    error = sigma * np.sqrt(min((1 + rho) / (1 - rho) / n, 1.0))
    alpha = np.exp(generator.normal(logs.mean(), error))
    table = pd.DataFrame({"curve": "hockey-stick", "alpha": alpha, "K": blim, "sigma": sigma})
    return Draws(table.assign(rho=rho), name="hockey stick broken at Blim")
