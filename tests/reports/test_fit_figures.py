import io
from dataclasses import replace

import numpy as np
import pytest

from yearclass.foundation.errors import InputError
from yearclass.inference.fit_curves import fit
from yearclass.reports import fit_figures as figures
from yearclass.stocks.examples.bundled import example


@pytest.fixture(scope="module")
def prawns():
    return example("tiger-prawns")


@pytest.fixture(scope="module")
def fits(prawns):
    return fit(prawns)


def words(ax):
    """Draws the figure, and returns its legend and title."""
    ax.figure.savefig(io.BytesIO(), format="svg")
    return " ".join([ax.get_title(), *ax.get_legend_handles_labels()[1]])


def test_the_fit_figure_draws_its_table(fits):
    table = figures.fit_table(fits)
    ricker = table[table.curve == "ricker"]
    draws = fits["ricker"].posterior
    ssb = ricker.ssb.iloc[40]
    exact = np.quantile(draws.alpha * ssb * np.exp(-ssb / draws.K), [0.05, 0.5, 0.95])
    assert ricker[["lower", "median", "upper"]].iloc[40].tolist() == pytest.approx(exact, rel=0.02)
    assert ((table.year_lower <= table.lower) & (table.upper <= table.year_upper)).all()
    ax = figures.plot_fit(fits)
    assert ax.lines[1].get_ydata() == pytest.approx(ricker["median"].to_numpy())
    assert f"ricker, weight {fits.weights['ricker']:.1%}" in words(ax)


@pytest.mark.parametrize("scale", ["log", "raw"])
def test_least_squares_fits_are_drawn_at_the_optimum(prawns, scale):
    fits = fit(prawns, "ricker", method="mle", scale=scale, covariates="january")
    best, rain = fits[0].estimates, prawns.covariates["january"]
    ssb, drawn = (ax := figures.plot_fit(fits)).lines[0].get_data()
    assert drawn == pytest.approx(
        best["alpha"] * ssb * np.exp(best["c_january"] * rain.mean() - ssb / best["K"])
    )
    assert "mean of each covariate" in words(ax)
    median = best["alpha"] * prawns.ssb * np.exp(best["c_january"] * rain - prawns.ssb / best["K"])
    assert figures.residual_table(fits).residual.tolist() == pytest.approx(
        np.log(prawns.recruitment / median)
    )


def test_no_line_crosses_a_gap(prawns):
    fits = fit(prawns.select(prawns.year != 1975), "ricker", method="mle")
    years, residuals = figures.plot_residuals(fits).lines[1].get_data()
    assert years[np.isnan(residuals)].tolist() == [1975]


@pytest.mark.parametrize(
    "plot", [figures.plot_fit, figures.plot_residuals, figures.plot_posterior_predictive]
)
def test_a_fit_that_has_not_converged_says_so(prawns, fits, plot):
    assert "NOT CONVERGED" in words(plot(fit(prawns, "ricker", draws=50)))
    assert "NOT CONVERGED" not in words(plot(fits))


def test_the_priors_are_far_wider_than_the_posterior(fits):
    before, after = figures.prior_predictive_table(fits), figures.posterior_predictive_table(fits)
    assert before.observed.between(before.lower, before.upper).all()
    assert (before.upper / before.lower).min() > 10 * (after.upper / after.lower).max()
    assert after.observed.between(after.lower, after.upper).sum() >= 11
    assert "hockey-stick" in words(figures.plot_prior_predictive(fits))
    shares = figures.prior_posterior_table(fits["ricker"], "K")
    assert shares[["prior", "posterior"]].sum().tolist() == pytest.approx([1, 1], abs=0.03)
    assert shares.posterior.max() > 3 * shares.prior.max()
    assert "Posterior" in words(figures.plot_prior_posterior(fits["ricker"]))


def test_pair_plots_use_the_years_that_both_variables_have(prawns):
    rain = np.where(prawns.year == 1970, np.nan, prawns.covariates["january"])
    pairs = replace(prawns, covariates={"$rain^$": rain})
    r = np.corrcoef(prawns.ssb[1:], rain[1:])[0, 1]
    assert figures.pairs_table(pairs).set_index("variable").SSB["$rain^$"] == pytest.approx(r)
    ax = figures.plot_pairs(pairs)
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert f"r = {r:.2f}" in [text.get_text() for text in ax.texts]


def test_measurement_error_bends_a_straight_line():
    def bend(cv):
        table = figures.measurement_error_table(cv).sort_values("ssb")
        per_spawner = table.fitted / table.ssb
        return per_spawner.iloc[-1] / per_spawner.iloc[0]

    assert bend(0.5) < 0.6
    assert bend(0.01) > 0.97
    assert "simulated" in figures.plot_measurement_error().get_xlabel()


def test_the_productivity_figure_draws_its_table(prawns, fits):
    with pytest.raises(InputError, match="drift or regime_shifts"):
        figures.productivity_table(fits)
    shifted = fit(prawns, "proportional", method="mle", regime_shifts=1977)
    table, ratio = figures.productivity_table(shifted), prawns.recruitment / prawns.ssb
    early, late = (np.exp(np.log(part).mean()) for part in np.split(ratio, 2))
    assert table["median"].tolist() == pytest.approx([early / late] * 7 + [1] * 7, rel=0.03)
    assert table.year_class.tolist() == pytest.approx(ratio / late)
    ax = figures.plot_productivity(shifted)
    assert "Projected regime" in words(ax)
    assert ax.lines[1].get_ydata() == pytest.approx(
        np.insert(table["median"], 7, np.nan), nan_ok=True
    )
    assert "other regimes" in words(figures.plot_fit(shifted))
