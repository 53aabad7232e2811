"""The limit reference point: one number, or one for each draw."""

import re
from typing import Any

import numpy as np

from yearclass.models.errors import InputError, require_choice, require_number
from yearclass.projections.equilibrium.reference_points import equilibrium
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.stocks.checks import Floats
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock

type Blim = float | str | Floats

METHODS = {
    "breakpoint": "the hockey stick's breakpoint",
    "lowest": "the lowest observed SSB",
    "spasmodic": "the lowest SSB that gave a year class among the largest fifth",
}


def blim_by_draw(model: OperatingModel, blim: Blim) -> Floats:
    """A number, an array, `"20% B0"` or `"breakpoint by draw"`, with shape (draw,)."""
    count = len(model.draws)
    values: Any = blim
    if blim is None or (isinstance(blim, str) and blim != "breakpoint by draw"):
        share = re.fullmatch(r"(\d+\.?\d*)\s*%\s*B0", str(blim).strip(), re.IGNORECASE)
        if not share:
            raise InputError(
                f"Cannot read the Blim '{blim}'. Give a number, '20% B0' or 'breakpoint by draw'."
            )
        if model.settings.m_cv:
            raise InputError("B0 is that of one M, but m_cv varies M. Give Blim as a number.")
        require_number("Blim as a percentage of B0", float(share[1]), 0, 100, strict=True)
        unfished = equilibrium(model.biology, model.draws, 0.0, covariates=model.covariate_levels())
        values = float(share[1]) / 100 * unfished.ssb.values[0]
        # A draw that dies out unfished has B0 = 0, and must still count as below its limit.
        values = np.where(values == 0, np.finfo(float).max, values)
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


def describe(blim: Blim) -> str:
    if isinstance(blim, str):
        return f"Blim differs by draw: {blim}."
    return "Blim differs by draw." if np.ndim(blim) else f"Blim is {blim:,.6g}."


def breakpoints(draws: Draws) -> Floats:
    """Each draw's breakpoint, or NaN where its curve has none."""
    values = np.full(len(draws), np.nan)
    for name, curve in draws.curves.items():
        for parameter in curve.parameters:
            if parameter.breakpoint:
                values = np.fmax(values, draws.parameters(name)[parameter.name])
    return values


def choose_blim(
    method: str, pairs: Pairs, hockey_stick: Draws | None = None, data: object = None
) -> float:
    """Blim by one of the ICES `METHODS`. A breakpoint is the median of the draws that have one."""
    require_choice("method for Blim", method, METHODS)
    if method == "lowest":
        # A stock's last years have no recruits yet, and so are in no pair.
        return float((data.summary().ssb if isinstance(data, Stock) else pairs.ssb).min())
    if method == "spasmodic":
        return float(pairs.ssb[pairs.recruitment >= np.quantile(pairs.recruitment, 0.8)].min())
    if hockey_stick is None or np.isnan(breakpoints(hockey_stick)).all():
        raise InputError(
            "A Blim at the breakpoint needs hockey-stick draws. Fit that curve, or give a number."
        )
    return float(np.nanmedian(breakpoints(hockey_stick)))
