"""The stock-recruit curve and reference points that an assessment model had itself."""

from collections.abc import Mapping
from dataclasses import replace

from yearclass.foundation.cautions import doubt
from yearclass.models import population
from yearclass.stocks.draws import Draws
from yearclass.stocks.equilibria import HIGHEST_STEEPNESS
from yearclass.stocks.stock import Stock

_NAMES = {"r0": "R0", "ssb0": "SSB0", "spr0": "SPR0", "sigma": "σ", "fmsy": "FMSY", "bmsy": "BMSY"}
_NAMES |= {"fmax": "Fmax", "f01": "F0.1", "f30": "F30%", "f40": "F40%", "f50": "F50%"}


def note(own: Mapping[str, float | str]) -> list[str]:
    """The model's own results in a sentence, so that they stand beside ours in a report."""
    said = [f"a {own['curve']} curve"] if "curve" in own else []
    for name, label in {"steepness": "steepness", **_NAMES}.items():
        if name in own:
            how = own.get({"steepness": "steepness_is", "fmsy": "f_is"}.get(name, ""))
            said.append(f"{label} {own[name]:.6g}" + (f" ({how})" if how else ""))
    return [f"The assessment model itself has {', '.join(said)}."] if said else []


def as_draws(stock: Stock, copies: int) -> Draws | None:
    """The model's own curve, if it is known, for a stock that has no recruitment to fit."""
    own = stock.own
    if own.get("curve") != "beverton-holt" or not own.keys() >= {"steepness", "r0", "ssb0"}:
        return None
    sigma = float(own.get("sigma", 0))
    # The models' curves give mean recruitment, and ours the median.
    draws = Draws.fixed(
        "beverton-holt",
        copies,
        sigma=sigma,
        h=min(float(own["steepness"]), HIGHEST_STEEPNESS),
        R0=float(population.LOGNORMAL_MEDIAN("numpy", R=float(own["r0"]), sigma=sigma)),
        B0=float(own["ssb0"]),
    )
    warning = doubt(
        "assumed-curve",
        "The assessment estimated no recruitment from data, so no curve was fitted. Its own "
        f"assumed curve is used, with steepness {own['steepness']:.3g} and σ = {sigma:.3g}. "
        "Results show no uncertainty in that curve.",
    )
    return replace(draws, name="the assessment's own curve", warnings=(warning,), lag=stock.lag)
