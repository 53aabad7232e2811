from dataclasses import replace

import numpy as np
import pytest

from yearclass.foundation.errors import InputError
from yearclass.inference.fit_curves import fit


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"metod": "mle"}, "Did you mean 'method'"),
        ({"method": "ols"}, "method.*'bayes' or 'mle'"),
        ({"draws": 10**9}, "draws"),
        ({"seed": -1}, "seed"),
        ({"curves": []}, "curves"),
        ({"curves": ["ricker", "Ricker"]}, "twice"),
        ({"ssb_cv": 20}, "not a percentage"),
        ({"ssb_cv": float("nan")}, "finite"),
        ({"ssb_cv": "file"}, "gives no ssb_cv"),
        ({"method": "mle", "errors": "student-t"}, "Student-t.*bayes"),
        ({"method": "mle", "recruitment_cv": 0.2}, "measurement error"),
        ({"method": "mle", "drift": True}, "cannot use drift"),
        ({"drift": True, "errors": "student-t"}, "needs normal residuals"),
        ({"drift": True, "priors": {"drift_rho": "fixed(1)"}}, "outside the range of drift_rho"),
        ({"priors": {"drift_ratio": "fixed(1)"}}, "Unknown parameter"),
        ({"regime_shifts": [1972]}, "regime before 1972 has 2 pair"),
        ({"regime_shifts": [1975, 1990]}, "regime that starts in 1990 has 0 pair"),
        ({"regime_shifts": [1975], "projected_regime": 2}, "any one year of the regime"),
        ({"projected_regime": 1975}, "Give regime_shifts too"),
        ({"scale": "raw"}, "mle"),
        ({"method": "mle", "scale": "raw", "ar1": True}, "log residuals"),
        ({"covariates": ["march"]}, "no covariate 'march'.*january, february"),
        ({"curves": "cannibalism"}, "immature biomass"),
        ({"curves": "ricker", "breakpoint": 5}, "no curve has one"),
        ({"curves": "year*S"}, "reserved"),
        ({"breakpoint": 5, "priors": {"K": "uniform(1, 9)"}}, "fixed and has a prior"),
        ({"priors": {"alpa": "lognormal(0, 1)"}}, "Did you mean 'alpha'"),
        ({"priors": {"shepherd.K": "lognormal(0, 1)"}}, "Unknown parameter"),
        ({"priors": {"rho": "beta(2, 2)"}}, "Unknown parameter"),
        ({"priors": {"K": "cauchy(0, 1)"}}, "Choose from: lognormal"),
        ({"priors": {"K": "normal(1, -1)"}}, r"normal\(mean, SD\)"),
        ({"priors": {"K": "normal(1, 2 + 2)"}}, "plain numbers"),
        ({"priors": {"K": "uniform(-9, -1)"}}, "outside the range of K"),
        ({"priors": {"h": "shertzer-conn"}}, "biology"),
        ({"curves": "proportional", "priors": {"alpha": "fixed(1)"}}, "Leave one free"),
        ({"curves": "a*(S - 1000)", "method": "mle"}, "positive recruitment"),
    ],
)
def test_settings_that_cannot_work(prawns, settings, message):
    with pytest.raises(InputError, match=message):
        fit(prawns, **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"curves": "cushing"}, "no steepness form"),
        ({"breakpoint": 5}, "h and R0 determine alpha and K"),
        ({"priors": {"h": "beta(2, 2)", "alpha": "lognormal(0, 1)"}}, "alpha cannot be set"),
        ({"priors": {"h": "uniform(1, 2)"}}, "outside the range of h of beverton-holt"),
    ],
)
def test_steepness_priors_that_cannot_work(prawns, biology, settings, message):
    with pytest.raises(InputError, match=message):
        fit(prawns, biology=biology, **{"priors": {"h": "shertzer-conn"}} | settings)


@pytest.mark.parametrize("method", ["bayes", "mle"])
def test_awkward_series(prawns, method):
    holed = np.where(prawns.year == 1975, np.nan, prawns.covariates["january"])
    cases = {
        "SSB is within 1% of 5 in every year, 1970–1983.*'constant'": replace(
            prawns, ssb=np.full(14, 5)
        ),
        "recruitment is 5 in every year": replace(prawns, recruitment=np.full(14, 5)),
        "recruitment is 0 in 1972": replace(
            prawns, recruitment=prawns.recruitment * (prawns.year != 1972)
        ),
        r"1 pairs \(1970–1970\) are too few": prawns.select(prawns.year < 1971),
        "4 pairs.*at least 5": prawns.select(prawns.year < 1974),
        "january is missing in 1975": replace(prawns, covariates={"january": holed}),
        "january is 1 in every year": replace(prawns, covariates={"january": np.ones(14)}),
    }
    for message, pairs in cases.items():
        with pytest.raises(InputError, match=message):
            fit(pairs, method=method, covariates="january")


def test_a_covariate_that_only_repeats_another_is_refused(prawns):
    twice = {"mm": prawns.covariates["january"], "inches": prawns.covariates["january"] / 25.4}
    with pytest.raises(InputError, match=r"inches.*cannot be told apart"):
        fit(replace(prawns, covariates=twice), covariates=list(twice))


def test_constant_ssb_suits_the_constant_curve(prawns):
    (found,) = fit(replace(prawns, ssb=np.full(14, 5)), "constant", method="mle")
    assert found.estimates["R0"] == pytest.approx(np.exp(np.log(prawns.recruitment).mean()))


def test_a_short_series_is_fitted_with_a_warning(prawns):
    fits = fit(prawns.select(prawns.year > 1977))
    assert fits.converged
    assert any("only 6 pairs" in warning for warning in fits.warnings)
