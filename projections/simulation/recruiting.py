"""The draws and covariates from which an operating model's recruits come."""

from dataclasses import replace

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.models.curve import IMMATURE
from yearclass.projections.equilibrium.balance import covariate_levels
from yearclass.projections.simulation.model_settings import (
    ModelSettings,
)
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.stock import Stock


def recruiting(data: Stock | Biology, draws: Draws, s: ModelSettings, lag: int) -> Draws:
    """The draws that give recruits. They carry the lag, so that equilibria use the same one."""
    if s.recruitment == "mean":
        draws = replace(_average_recruitment(data, draws, lag), scope=draws.scope)
    if s.residuals != "model" and draws.residuals is None:
        raise InputError(
            f'{draws.name}: model.residuals = "{s.residuals}" needs the residuals of a fit, and '
            "these draws have none. Fit the curves, or drop the setting."
        )
    for name, scenario in s.covariates.items():
        past = draws.covariates.get(name, ())  # a file of draws keeps only their mean
        if scenario == "resample" and name in covariate_scenarios(draws, s) and len(past) < 2:
            raise InputError(f"The covariate {name} has no past values to resample. Give a level.")
    return draws if draws.lag == lag else replace(draws, lag=lag)


def covariate_scenarios(draws: Draws, s: ModelSettings) -> dict[str, float]:
    """Each covariate's long-run level under its scenario."""
    if IMMATURE in s.covariates:
        raise InputError(f"{IMMATURE} follows the simulated stock, so it takes no scenario.")
    given = {
        name: np.nanmean(draws.covariates.get(name, np.nan))
        if isinstance(x, str)
        else np.ravel(x)[-1]
        for name, x in s.covariates.items()
        if not isinstance(x, tuple) or x
    }
    return covariate_levels(draws, given)


def _average_recruitment(data: Stock | Biology, draws: Draws, lag: int) -> Draws:
    if not isinstance(data, Stock):
        raise InputError('recruitment = "mean" needs an assessment with past recruitment.')
    recruits = data.summary().recruitment[draws.scope.is_projected(data.years - lag)]
    logs = np.log(recruits[recruits > 0])
    average = Draws.fixed("constant", len(draws), R0=np.exp(logs.mean()), sigma=logs.std())
    residuals = np.tile(logs - logs.mean(), (len(draws), 1))
    return replace(average, name="average recruitment", residuals=residuals)
