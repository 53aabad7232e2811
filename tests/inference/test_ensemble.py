import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from yearclass.foundation.errors import InputError
from yearclass.inference.ensemble import Fits
from yearclass.inference.fit_curves import fit
from yearclass.models.catalogue import curve


def test_draws_are_joint_weighted_and_shuffled(prawns, prawn_fits):
    draws = prawn_fits.draws(1000)
    assert (len(draws), draws.residual_year) == (1000, 1983)
    assert draws.table.curve[:100].nunique() == 3
    for name, rows in draws.table.groupby("curve"):
        assert abs(len(rows) - 1000 * prawn_fits.weights[name]) <= 1
        posterior = prawn_fits[name].posterior.to_dataframe()[["alpha", "K", "sigma"]]
        assert len(rows.merge(posterior.drop_duplicates())) == len(rows)
        median = curve(name)(prawns.ssb[-1], alpha=rows.alpha, K=rows.K)
        np.testing.assert_allclose(rows.residual, np.log(prawns.recruitment[-1] / median))
    assert draws.table.equals(prawn_fits.draws(1000).table)
    assert not draws.table.equals(prawn_fits.draws(1000, seed=2).table)


@pytest.mark.parametrize("kind", ["draws", "best_draws"])
def test_draws_keep_the_lag_and_their_own_fitted_residuals(prawns, kind):
    fits = fit(replace(prawns, lag=2), ["ricker", "beverton-holt"], exclude=1975)
    draws, kept = getattr(fits, kind)(20), prawns.select(prawns.year != 1975)
    assert draws.lag == 2
    for row, found in zip(draws.table.itertuples(), draws.residuals, strict=True):
        median = curve(row.curve)(kept.ssb, alpha=row.alpha, K=row.K)
        assert found == pytest.approx(np.log(kept.recruitment / median))


@pytest.mark.parametrize("n", [1, 20_000])
def test_any_number_of_draws_lists_every_curve(prawn_fits, n):
    draws = prawn_fits.draws(n)
    assert (len(draws), list(draws.curves)) == (n, list(prawn_fits.weights))


def test_the_plug_in_is_the_best_maximum_likelihood_curve(prawns):
    table = fit(prawns, ["beverton-holt", "ricker"]).best_draws(5).table
    assert (len(table), len(table.drop_duplicates()), table.curve[0]) == (5, 1, "ricker")
    assert (table.alpha[0], table.sigma[0]) == pytest.approx((4.509746, np.sqrt(1.633811 / 14)))


@pytest.mark.parametrize("method", ["bayes", "mle"])
def test_the_json_is_strict_and_has_the_fixed_keys(prawns, method):
    document = json.loads(json.dumps(fit(prawns, method=method).to_dict(), allow_nan=False))
    assert [entry["curve"] for entry in document["fits"]] == [
        "beverton-holt",
        "ricker",
        "hockey-stick",
    ]
    for entry in document["fits"]:
        assert (entry["converged"], entry["n"]) == (True, 14)
        assert ("log_likelihood" in entry) == (method == "mle")
        assert list(entry["parameters"]) == ["alpha", "K", "sigma"]
        assert all(p["lower"] < p["estimate"] < p["upper"] for p in entry["parameters"].values())


@pytest.mark.parametrize(
    "settings",
    [
        {"curves": ["ricker", "hockey-stick"]},
        {"curves": "beverton-holt", "priors": {"h": "shertzer-conn", "R0": "lognormal(3, 1)"}},
        {
            "curves": ["a*S/(b + S)", curve("a*S**b; 0 < b < 1", "mine")],
            "covariates": "january",
            "method": "mle",
        },
    ],
)
def test_saved_fits_come_back_the_same(prawns, biology, tmp_path, settings):
    fits = fit(prawns, biology=biology, **settings)
    xr.DataTree(children={"fits": fits.to_tree()}).to_netcdf(tmp_path / "fits.nc", engine="netcdf4")
    with xr.open_datatree(tmp_path / "fits.nc", engine="netcdf4") as tree:
        back = Fits.from_tree(tree["fits"], prawns)
        with pytest.raises(InputError, match="other data"):
            Fits.from_tree(tree["fits"], replace(prawns, ssb=2 * prawns.ssb))
        with pytest.raises(InputError, match="not saved fits"):
            Fits.from_tree(tree, prawns)
    assert back.to_dict() == fits.to_dict()
    assert back.draws().table.equals(fits.draws().table)
    assert back.sensitivity().equals(fits.sensitivity())


def test_predictions_have_the_spread_of_the_model(prawns, prawn_fits):
    ricker = prawn_fits["ricker"]
    for new in (ricker.posterior_predictive(4000), ricker.prior_predictive(4000)):
        new = new.sel(year=prawns.year[prawns.ssb.argmin()])
        shocks = np.log(new.recruitment / (new.alpha * 2.4 * np.exp(-2.4 / new.K))) / new.sigma
        assert (float(shocks.mean()), float(shocks.std())) == pytest.approx((0, 1), abs=0.05)


def test_results_cannot_be_changed_and_names_stay_text(prawns, prawn_fits):
    with pytest.raises(ValueError, match="read-only"):
        prawn_fits["ricker"].posterior.alpha.values[0, 0] = 1
    with pytest.raises(InputError, match="Did you mean 'ricker'"):
        prawn_fits["riker"]
    page = fit(replace(prawns, name="<i>"), curve("ricker", "<u>"))._repr_html_()
    assert "<i>" not in page
    assert "<u>" not in page
