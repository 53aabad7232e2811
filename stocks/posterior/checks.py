"""Whether a posterior is of these pairs and this curve, and whether it can be trusted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from yearclass.foundation.cautions import Caution, doubt, grave
from yearclass.foundation.errors import InputError
from yearclass.foundation.limits import FEWEST_EFFECTIVE, HIGHEST_R_HAT
from yearclass.models import residuals, smoother
from yearclass.models.curve import Curve
from yearclass.models.residuals import Process
from yearclass.stocks.checks import Floats, listed
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.posterior.variables import Variables

_FAR = 3.0  # long-run SDs of the residual, between the curve and the typical year class
_UNITS = (
    "Give the curve and the pairs that were fitted, and parameters in the pairs' units: not for "
    "scaled data, and not as logs."
)


def fitted_pairs(variables: Variables, curve: Curve, pairs: Pairs) -> Pairs:
    """Those of `pairs` that were fitted. Only a model that says what it fitted can be checked."""
    if variables.curve is None:
        return pairs
    if variables.curve != curve.definition:
        raise InputError(
            f"The posterior is of the curve {variables.curve}, not {curve.name}. Give that curve."
        )
    years = variables.years
    if absent := sorted(set(years) - set(pairs.year)):
        raise InputError(
            f"{pairs.name} lacks {listed(absent)}, to which the posterior was fitted. Give the "
            "pairs that were fitted, or choose another stock with stock=."
        )
    pairs = pairs.select(np.isin(pairs.year, years))
    fitted = {"ssb": variables.by_year("observed_ssb", years)[0]}
    if "log_recruitment" in variables:
        fitted["recruitment"] = np.exp(variables.by_year("log_recruitment", years)[0])
    for name, values in fitted.items():
        if (rows := np.flatnonzero(~np.isclose(values, getattr(pairs, name), 1e-5, 0))).size:
            raise InputError(
                f"{pairs.name}: {name} in {years[rows[0]]} is {getattr(pairs, name)[rows[0]]:g}, "
                f"but the posterior was fitted to {values[rows[0]]:g}. Give the pairs that were "
                "fitted, in the same units, or choose another stock with stock=."
            )
    return pairs


def require_same_scale(pairs: Pairs, curve: Curve, process: Process, seen: Floats) -> None:
    """Refuse a curve that lies nowhere near the pairs. `seen` is by (draw, year)."""
    if (wrong := np.argwhere(~np.isfinite(seen))).size:
        draw, row = wrong[0]
        raise InputError(
            f"{pairs.name}: in draw {draw + 1}, {curve.name} gives no recruits at the SSB of "
            f"{pairs.year[row]}. {_UNITS}"
        )
    level, spread = np.median(seen, axis=1), residuals.TOTAL_SIGMA("numpy", **process)
    if abs(np.median(level)) > max(_FAR * np.median(spread), np.log(2)):
        factor = np.exp(np.clip(np.median(level), -700, 700))
        raise InputError(
            f"{pairs.name}: recruitment is typically {factor:.3g} times what the posterior's "
            f"{curve.name} gives. {_UNITS}"
        )


def misfit(
    pairs: Pairs, process: Process, seen: Floats, gaps: Floats, cv: Floats
) -> Iterator[Caution]:
    """Signs that the model meant something else by a name, or had a part under another name.

    Under the model that was fitted, the yearly surprises are independent and standard normal.
    """
    if np.any(process["sigma"] == 0):
        return
    z, error = smoother.surprises(process, seen, gaps, cv), len(pairs) ** -0.5
    size = np.sqrt((z**2).mean(axis=1))
    following = (z[:, 1:] * z[:, :-1])[:, gaps[1:] == 1].sum(axis=1) / (z**2).sum(axis=1)
    signs = []
    if abs(np.median(z.mean(axis=1) / size)) > 3 * error:
        side = "above" if np.median(z.mean(axis=1)) > 0 else "below"
        signs.append(f"recruitment lies {side} the curve, which should be its median")
    if np.isinf(process["nu"]).all() and not 0.5 < np.median(size) < 1.1 + error:
        signs.append(
            f"the residuals vary {np.median(size):.2g} times as much as sigma implies, which "
            "should be their long-run SD on the log scale"
        )
    if np.median(following) > 2 * error:
        signs.append("the residuals are more persistent than rho and the drift allow")
    if signs:
        text = (
            f"The posterior does not describe {pairs.name} well: {'; '.join(signs)}. Check the "
            "curve, the units and the names of the model's variables."
        )
        yield doubt("posterior-misfits-pairs", text)


def convergence(tree: xr.DataTree, variables: Variables) -> Iterator[Caution]:
    """By the standard of our own fits, for the parameters that were read."""
    from arviz_stats.base import array_stats

    draws: list[Any] = [x.transpose("chain", "draw").values for x in variables.read.values()]
    draws = [x for x in draws if np.ptp(x) > 0]
    faults, stats = [], tree.children.get("sample_stats")
    if stats is not None and "diverging" in stats and (count := int(stats["diverging"].sum())):
        faults.append(f"{count} divergence{'s' * (count > 1)}")
    if draws and variables.shape[1] >= 4:
        with np.errstate(all="ignore"):  # stuck chains give NaN, which counts as the worst
            r_hat = np.max([array_stats.rhat(x) for x in draws]) if variables.shape[0] > 1 else 1
            ess = np.min([array_stats.ess(x) for x in draws])
        faults += [f"R-hat up to {r_hat:.3f}"] * (not r_hat <= HIGHEST_R_HAT)
        faults += [f"ESS down to {ess:.0f}"] * (not ess >= FEWEST_EFFECTIVE)
    if faults:
        text = (
            f"The posterior has not converged ({', '.join(faults)}). Do not rely on results that "
            "use it. Try more draws, firmer priors or a simpler model."
        )
        yield grave("not-converged", text)
