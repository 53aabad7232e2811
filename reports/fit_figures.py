"""Figures of stock-recruit fits.

Each `plot_x` draws the table that `x_table` gives. A caller who has that `table` can pass it.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, PercentFormatter

from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.inference.ensemble import Fits
from yearclass.inference.fit_curves import fit as fit_curves
from yearclass.inference.model import regimes
from yearclass.inference.one_curve import Fit
from yearclass.models.catalogue import PROPORTIONAL
from yearclass.models.links import simulate
from yearclass.models.residuals import PRODUCTIVITY
from yearclass.projections.presentation import percent
from yearclass.reports.lettering import legible, literal
from yearclass.reports.style import (
    COLOURS,
    GREY,
    axes,
    brief,
    legend,
    log_ticks,
    series,
    title,
    with_unit,
)
from yearclass.stocks.pairs import Pairs

WEIGHTED = "all, weighted"
PRESENT = "weighted, at present productivity"
_BANDS = {"lower": 0.05, "median": 0.5, "upper": 0.95}
_DRAWS = 2000
_POINTS: dict[str, Any] = {"color": "black", "s": 12, "zorder": 3, "linewidths": 0}
_HOLLOW: dict[str, Any] = {"facecolors": "none", "edgecolors": "black", "s": 14, "linewidths": 0.7}
_CROSSES: dict[str, Any] = {"color": GREY, "marker": "x", "s": 12, "linewidths": 0.7}
_simulations = WeakKeyDictionary[Fit, dict[Any, Any]]()


def fit_table(fits: Fits) -> pd.DataFrame:
    """Each curve, and all by weight, over SSB at the mean covariates: median and 90% interval.

    `year_lower` and `year_upper` hold 90% of single year classes. For least squares, a curve's
    `median` is its optimum. With drift, curves are at long-run productivity, except the last.
    """
    ssb = np.linspace(0, 1.1 * _highest(fits, "ssb"), 81)
    rng = np.random.default_rng(0)
    curves, years, present = {}, {}, {}
    for fit in fits:
        draws = _simulated(fit)
        curve = curves[fit.curve.name] = _curve(fit, fits.pairs, ssb, draws)
        errors = simulate(draws, np.zeros(1), rng)
        raw = fits.settings.scale == "raw"
        years[fit.curve.name] = curve + errors if raw else curve * np.exp(errors)
        if fits.settings.drift:
            now = curve * PRODUCTIVITY("numpy", drift_residual=draws["drift_residual"][:, -1:])
            fast = simulate({"sigma": draws["sigma"]}, np.zeros(1), rng)
            present[fit.curve.name] = np.stack([now, now * np.exp(fast)], axis=-1)
    curves[WEIGHTED], years[WEIGHTED] = _mix(fits, curves), _mix(fits, years)
    if present:
        curves[PRESENT], years[PRESENT] = np.moveaxis(_mix(fits, present), -1, 0)
    tables = []
    for name, curve in curves.items():
        spread = _bands(years[name])
        table = {"curve": name, "ssb": ssb, **_bands(curve)}
        if fits.settings.method == "mle" and name != WEIGHTED:
            table["median"] = _curve(fits[name], fits.pairs, ssb, fits[name].estimates)
        tables.append(pd.DataFrame(table | {f"year_{n}": spread[n] for n in ("lower", "upper")}))
    return pd.concat(tables, ignore_index=True)


def plot_fit(fits: Fits, ax: Axes | None = None, *, table: pd.DataFrame | None = None) -> Axes:
    """The pairs, each curve, and the uncertainty of the curves taken together."""
    pairs, table = fits.pairs, fit_table(fits) if table is None else table
    ax = axes(ax, with_unit("SSB", pairs.ssb_unit), _recruitment(pairs))
    both = table[table.curve == WEIGHTED]
    shade: dict[str, Any] = {"color": GREY, "lw": 0}
    ax.fill_between(
        both.ssb, both.year_lower, both.year_upper, alpha=0.1, label="90% of year classes", **shade
    )
    ax.fill_between(both.ssb, both.lower, both.upper, alpha=0.22, label="90% interval", **shade)
    for i, fit in enumerate(fits):
        rows = table[table.curve == fit.curve.name]
        label = literal(f"{_name(fit)}, weight {percent(fits.weights[fit.curve.name])}")
        ax.plot(rows.ssb, rows["median"], label=label, **series(i))
    if fits.settings.drift:
        now = table[table.curve == PRESENT]
        ax.plot(now.ssb, now["median"], color="black", ls=":", label="At present productivity")
    own = regimes.is_projected(pairs, fits.settings)
    ax.scatter(pairs.ssb[own], pairs.recruitment[own], **_POINTS)
    if not own.all():
        ax.scatter(pairs.ssb[~own], pairs.recruitment[~own], label="In other regimes", **_CROSSES)
    if out := fits.left_out:
        ax.scatter(out.ssb, out.recruitment, label="Left out of the fit", **_HOLLOW)
    if any(fit.curve.covariates for fit in fits):
        title(ax, "Curves are at the mean of each covariate", fontsize=9)
    ax.set(xlim=(0, both.ssb.max()), ylim=(0, 1.15 * _highest(fits, "recruitment")))
    legend(ax)
    return ax


def residual_table(fits: Fits) -> pd.DataFrame:
    """Each curve's median log residual by spawning year, net of any measurement error."""
    base = {"year": fits.pairs.year, "ssb": fits.pairs.ssb}
    tables = (pd.DataFrame({"curve": f.curve.name, **base, "residual": f.residuals}) for f in fits)
    return pd.concat(tables, ignore_index=True)


def plot_residuals(fits: Fits, ax: Axes | None = None, *, against: str = "year") -> Axes:
    """Residuals against "year", where runs call for AR(1), or "ssb", where a trend is misfit."""
    labels = {"year": "Spawning year", "ssb": with_unit("SSB", fits.pairs.ssb_unit)}
    require_choice("axis", against, labels)
    table = residual_table(fits)
    ax = axes(ax, labels[against], "Residual (log scale)")
    ax.axhline(0, color=GREY, lw=0.8)
    for i, fit in enumerate(fits):
        rows = _every_year(table[table.curve == fit.curve.name])
        style: dict[str, Any] = series(i) | {"marker": "os^D"[i % 4], "ms": 3}
        style |= {"lw": 0.9} if against == "year" else {"linestyle": "none"}
        ax.plot(rows[against], rows.residual, label=literal(_name(fit)), **style)
    if against == "year":
        _year_axis(ax)
    legend(ax)
    return ax


def productivity_table(fits: Fits) -> pd.DataFrame:
    """Productivity by spawning year: median and 90%, with the curves taken by weight.

    1 is its geometric mean over the fitted years, or those of the projected regime. The data show
    that far better than the long-run level. `year_class` is that year's own, on the same scale.
    """
    steps = regimes.steps(fits.pairs, fits.settings)
    if not (steps or fits.settings.drift):
        raise InputError(
            "These fits take productivity as constant. Fit with drift or regime_shifts."
        )
    own = regimes.is_projected(fits.pairs, fits.settings)
    paths = _mix(fits, {fit.curve.name: fit.productivity(_DRAWS) for fit in fits})
    bands = _bands(paths / np.exp(np.log(paths[:, own]).mean(axis=1, keepdims=True)))
    by_curve = [fit.residuals + regimes.log_level(steps, fit.estimates) for fit in fits]
    logs = np.average(by_curve, axis=0, weights=list(fits.weights.values()))
    year_class = np.exp(logs - logs[own].mean())
    return pd.DataFrame({"year": fits.pairs.year, **bands, "year_class": year_class})


def plot_productivity(
    fits: Fits, ax: Axes | None = None, *, table: pd.DataFrame | None = None
) -> Axes:
    """How productivity has moved, among the single year classes that show it."""
    table = productivity_table(fits) if table is None else table
    ax = axes(ax, "Spawning year", "Productivity (multiple of its mean)")
    level = "Projected regime" if fits.settings.regime_shifts else "Mean of these years"
    ax.axhline(1, color=GREY, lw=0.8, ls="--", label=level)
    # A row between two regimes breaks the line there.
    breaks = pd.DataFrame({"year": np.array(fits.settings.regime_shifts) - 0.5})
    rows = pd.concat([table, breaks]).sort_values("year")
    _band(ax, rows.year, rows, "productivity", 0)
    ax.scatter(table.year, table.year_class, label="Year classes", **_POINTS)
    ax.set_yscale("log", base=2)
    ax.yaxis.set_major_formatter("{x:.3g}")
    ax.yaxis.set_major_locator(LogLocator(2, numticks=9))
    ax.yaxis.set_minor_locator(NullLocator())
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, 0.5), max(high, 2))
    _year_axis(ax)
    if not fits.converged:
        title(ax, "A fit has NOT CONVERGED", fontsize=9)
    legend(ax)
    return ax


def posterior_predictive_table(fits: Fits) -> pd.DataFrame:
    """Observed recruitment by year, with the median and 90% of series simulated from the fits."""
    new = {fit.curve.name: _simulated(fit)["recruitment"] for fit in fits}
    observed = {"year": fits.pairs.year, "observed": fits.pairs.recruitment}
    return pd.DataFrame(observed | _bands(_mix(fits, new)))


def plot_posterior_predictive(
    fits: Fits, ax: Axes | None = None, *, table: pd.DataFrame | None = None
) -> Axes:
    """About one year in ten should fall outside the band, and those should be scattered."""
    table = posterior_predictive_table(fits) if table is None else table
    inside = table.observed.between(table.lower, table.upper).sum()
    ax = axes(ax, "Spawning year", _recruitment(fits.pairs))
    rows = _every_year(table)
    _band(ax, rows.year, rows, "simulated from the fits", 0)
    label = f"Observed: {inside} of {len(table)} inside"
    ax.scatter(table.year, table.observed, label=label, **_POINTS)
    _year_axis(ax)
    ax.set_ylim(0, 1.05 * max(table.observed.max(), table.upper.max()))
    if not fits.converged:
        title(ax, "A fit has NOT CONVERGED", fontsize=9)
    legend(ax)
    return ax


def prior_predictive_table(fits: Fits) -> pd.DataFrame:
    """For each curve and pair, the median and 90% of recruitment simulated from the priors."""
    pairs, tables = fits.pairs, []
    for fit in fits:
        observed = {"year": pairs.year, "ssb": pairs.ssb, "observed": pairs.recruitment}
        bands = _bands(fit.prior_predictive(_DRAWS).recruitment.values)
        tables.append(pd.DataFrame({"curve": fit.curve.name, **observed, **bands}))
    return pd.concat(tables, ignore_index=True)


def plot_prior_predictive(
    fits: Fits, ax: Axes | None = None, *, table: pd.DataFrame | None = None
) -> Axes:
    """What the priors alone allow. Weak ones leave wide room around the data."""
    pairs = fits.pairs
    table = (prior_predictive_table(fits) if table is None else table).sort_values("ssb")
    ax = axes(ax, with_unit("SSB", pairs.ssb_unit), _recruitment(pairs))
    for i, fit in enumerate(fits):
        rows = table[table.curve == fit.curve.name]
        _band(ax, rows.ssb, rows, literal(brief(fit.curve.name, 40)), i, alpha=0.1)
    ax.scatter(pairs.ssb, pairs.recruitment, label="Observed", **_POINTS)
    ax.set(yscale="log", ylim=(pairs.recruitment.min() / 1e3, pairs.recruitment.max() * 1e3))
    log_ticks(ax)
    legend(ax)
    return ax


def prior_posterior_table(fit: Fit, parameter: str | None = None) -> pd.DataFrame:
    """The share of prior and posterior draws in each bin of a parameter, by default the first."""
    parameter = parameter or next(iter(fit.estimates))
    require_choice("parameter", parameter, fit.estimates)
    prior = fit.prior_predictive(10_000)[parameter].values
    posterior = fit.posterior[parameter].values.ravel()
    ends = np.quantile(prior, [0.01, 0.99]), np.quantile(posterior, [0.001, 0.999])
    low, high = np.min(ends), np.max(ends)
    pad = 0.0 if high > low else 0.1 * abs(low) or 1.0  # a fixed parameter
    edges = (np.geomspace if high > 20 * low > 0 else np.linspace)(low - pad, high + pad, 61)
    shares = {"prior": prior, "posterior": posterior}
    shares = {name: np.histogram(x, edges)[0] / x.size for name, x in shares.items()}
    return pd.DataFrame({"parameter": parameter, "from": edges[:-1], "to": edges[1:], **shares})


def plot_prior_posterior(fit: Fit, ax: Axes | None = None, *, parameter: str | None = None) -> Axes:
    """Where the two agree, the data have said nothing."""
    table = prior_posterior_table(fit, parameter)
    edges = np.append(table["from"], table.to.iloc[-1])
    ax = axes(ax, f"{table.parameter[0]} (units of the data)", "Share of draws")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.stairs(table.prior, edges, label="Prior", color=GREY, ls="--", lw=1.2)
    ax.stairs(table.posterior, edges, label="Posterior", color=COLOURS[0], fill=True, alpha=0.5)
    if np.diff(edges)[-1] > 2 * np.diff(edges)[0]:
        ax.set_xscale("log")
    title(ax, _name(fit), fontsize=9)
    legend(ax)
    return ax


def pairs_table(pairs: Pairs) -> pd.DataFrame:
    """Correlations among SSB, recruitment, log R/S and the covariates, on the years both have."""
    return _variables(pairs).corr().rename_axis("variable").reset_index()


def plot_pairs(pairs: Pairs, ax: Axes | None = None) -> Axes:
    """Every variable against every other, with the correlations above the diagonal."""
    table, correlations = _variables(pairs), pairs_table(pairs).set_index("variable")
    ax = axes(ax, "", "")
    ax.set_axis_off()
    size = len(table.columns)
    centred: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
    for i, row in enumerate(table):
        for j, column in enumerate(table):
            x, y = j / size, 1 - (i + 1) / size
            if i <= j:
                r = correlations.loc[row, column]
                text = literal(row) if i == j else f"r = {r:.2f}" if np.isfinite(r) else "no r"
                weight = "bold" if i == j else "normal"
                ax.text(x + 0.5 / size, y + 0.5 / size, text, size=8, weight=weight, **centred)
                continue
            panel = ax.inset_axes((x, y, 0.94 / size, 0.94 / size), xticks=[], yticks=[])
            panel.scatter(table[column], table[row], color="black", s=6, linewidths=0)
            panel.margins(0.1)
    legible(*ax.texts)
    return ax


def measurement_error_table(cv: float = 0.5, seed: int = 1) -> pd.DataFrame:
    """Simulated: recruitment exactly 1.5 times SSB, both then seen with lognormal error.

    `fitted` is the least-squares Ricker curve through the noisy pairs (after Haddon 2011, 10.7).
    """
    require_number("The CV", cv, 0, 3, strict=True)
    ssb = np.repeat(np.linspace(0.1, 1.5, 15), 4)
    true = {"true_ssb": ssb, "true_recruitment": PROPORTIONAL(ssb, alpha=1.5)}
    rng = np.random.default_rng(seed)
    seen = {name.removeprefix("true_"): rng.lognormal(np.log(x), cv) for name, x in true.items()}
    pairs = Pairs(year=np.arange(len(ssb)), ssb=seen["ssb"], recruitment=seen["recruitment"])
    (ricker,) = fit_curves(pairs, "ricker", method="mle", draws=50)
    return pd.DataFrame(true | seen | {"fitted": ricker.curve(pairs.ssb, **ricker.estimates)})


def plot_measurement_error(table: pd.DataFrame | None = None, ax: Axes | None = None) -> Axes:
    """How noise in SSB makes up density dependence where there is none."""
    table = (measurement_error_table() if table is None else table).sort_values("ssb")
    ax = axes(ax, "SSB (simulated)", "Recruitment (simulated)")
    truth = table.sort_values("true_ssb")
    ax.plot(truth.true_ssb, truth.true_recruitment, label="Truth: proportional", **series(0))
    ax.scatter(table.ssb, table.recruitment, label="Seen with measurement error", **_POINTS)
    ax.plot(table.ssb, table.fitted, label="Ricker curve fitted to what was seen", **series(1))
    ax.set(xlim=(0, None), ylim=(0, 1.05 * table.recruitment.max()))
    legend(ax)
    return ax


def _highest(fits: Fits, column: str) -> float:
    return max(getattr(pairs, column).max() for pairs in (fits.pairs, fits.left_out) if pairs)


def _simulated(fit: Fit) -> dict[Any, Any]:
    """Its posterior predictive draws, which several figures share."""
    if fit not in _simulations:
        _simulations[fit] = {name: x.values for name, x in fit.posterior_predictive(_DRAWS).items()}
    return _simulations[fit]


def _curve(fit: Fit, pairs: Pairs, ssb: Any, values: dict[str, Any]) -> Any:
    inputs = {name: np.asarray(values[name])[..., None] for name in fit.curve.parameter_names}
    return fit.curve(ssb, **inputs, **{x: pairs.covariates[x].mean() for x in fit.curve.covariates})


def _mix(fits: Fits, draws: dict[str, Any]) -> Any:
    return np.concatenate([x[: round(fits.weights[name] * len(x))] for name, x in draws.items()])


def _bands(draws: Any) -> dict[str, Any]:
    ordered = np.sort(draws, axis=0)
    return {name: ordered[round(share * (len(draws) - 1))] for name, share in _BANDS.items()}


def _band(ax: Axes, x: Any, rows: pd.DataFrame, what: str, i: int, alpha: float = 0.2) -> None:
    style = series(i)
    ax.fill_between(x, rows.lower, rows.upper, color=style["color"], alpha=alpha, lw=0)
    ax.plot(x, rows["median"], label=f"Median and 90%, {what}", **style)


def _every_year(table: pd.DataFrame) -> pd.DataFrame:
    """With an empty row in each gap, so that no line is drawn across it."""
    gaps = np.setdiff1d(table.year + 1, table.year)[:-1]
    return pd.concat([table, pd.DataFrame({"year": gaps})]).sort_values("year")


def _year_axis(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))


def _variables(pairs: Pairs) -> pd.DataFrame:
    table = pd.DataFrame({"SSB": pairs.ssb, "Recruitment": pairs.recruitment})
    table["log R/S"] = np.log((table.Recruitment / table.SSB).where(table.all(axis=1)))
    for name, values in pairs.covariates.items():
        table[f"{name} (covariate)" if name in table else name] = values
    return table


def _recruitment(pairs: Pairs) -> str:
    return with_unit("Recruitment", pairs.recruitment_unit)


def _name(fit: Fit) -> str:
    return brief(fit.curve.name, 40) + ("" if fit.converged else " (NOT CONVERGED)")
