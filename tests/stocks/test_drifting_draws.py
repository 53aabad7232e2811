import numpy as np
import pandas as pd
import pytest
import toy

import yearclass as yc
from yearclass.foundation.errors import InputError
from yearclass.projections.equilibrium.reference_points import equilibrium
from yearclass.stocks.draws import Draws
from yearclass.stocks.reading.sources import read_draws


@pytest.fixture
def draws():
    curves = {"curve": ["beverton-holt", "ricker"], "alpha": [2.0, 3.0], "K": [100.0, 400.0]}
    fast = {"sigma": 0.3, "rho": [0.5, 0.0], "residual": [0.1, -0.2]}
    slow = {"drift_sigma": 0.4, "drift_rho": 0.9, "drift_residual": [-0.5, 0.25]}
    return Draws(
        pd.DataFrame(curves | fast | slow | {"drift_error": 0.2}), residual_year=2019, lag=1
    )


def test_the_state_survives_a_csv_file_and_a_dataset(draws, write):
    from_csv = read_draws(write(draws.to_frame().to_csv(index=False)))
    for again in (from_csv, Draws.from_dataset(draws.to_dataset())):
        pd.testing.assert_frame_equal(again.table, draws.table, check_like=True)
        assert (again.residual_year, again.lag, again.warnings) == (2019, 1, ())


def test_a_state_of_no_known_year_is_not_dropped_in_silence(draws, write):
    with pytest.raises(InputError, match="needs a column residual_year"):
        read_draws(write(draws.table.to_csv(index=False)))
    plain = read_draws(write(draws.as_ar1().table.to_csv(index=False)))
    assert plain.table.residual.isna().all()
    assert "not used: residual" in plain.warnings[0]


@pytest.mark.parametrize("centre", ["median", "mean"])
def test_equilibria_at_long_run_and_at_present_productivity(draws, centre):
    def ssb(given, centre="median"):
        return equilibrium(toy.biology(), given, 0.1, centre=centre).ssb.values

    def times(log_factor):
        curves = draws.table[["curve", "K"]]
        return Draws(curves.assign(alpha=draws.table.alpha * np.exp(log_factor)))

    mean = centre == "mean"
    assert ssb(draws, centre) == pytest.approx(ssb(times(mean * 0.5**2 / 2)))
    present = draws.at_present_productivity()
    exact = ssb(times(np.array([-0.5, 0.25]) + mean * 0.3**2 / 2))
    assert ssb(present, centre) == pytest.approx(exact)
    assert ssb(Draws.from_dataset(present.to_dataset()), centre) == pytest.approx(exact)
    assert present.at_present_productivity() is present


def test_one_ar1_has_the_variance_autocorrelation_and_last_value_of_the_sum(draws):
    joined = draws.as_ar1()
    assert not joined.drifts
    assert joined.table.sigma.tolist() == pytest.approx([0.5, 0.5])
    assert joined.table.rho.tolist() == pytest.approx([0.756, 0.576])
    assert joined.table.residual.tolist() == pytest.approx([-0.4, 0.05])


def test_drift_that_is_not_fully_stated(draws):
    with pytest.raises(InputError, match="needs a column drift_rho"):
        Draws(draws.table.drop(columns="drift_rho"))
    with pytest.raises(InputError, match="drift_rho is 1 in draw 1"):
        Draws(draws.table.assign(drift_rho=1))
    with pytest.raises(InputError, match="present productivity is unknown"):
        Draws(draws.table.drop(columns="drift_residual")).at_present_productivity()


def test_covariates_survive_a_csv_file(write):
    table = pd.DataFrame({"curve": "ricker", "alpha": [2, 3], "K": 50, "sigma": 0.3, "c_SST": -0.2})
    warm = yc.curve("ricker").with_covariates(["SST"])
    draws = Draws(table, {"ricker": warm}, {"SST": [4.0, 5.0, 9.0]}, residual_year=2019)
    again = read_draws(write(draws.to_frame().to_csv(index=False)))
    assert not again.warnings
    unfished = [yc.equilibrium(toy.biology(), x, 0.0).ssb.values for x in (again, draws)]
    assert unfished[0] == pytest.approx(unfished[1]) and unfished[0].all()
    with pytest.raises(InputError, match="no past values to resample"):
        yc.operating_model(toy.stock(), again, covariates={"SST": "resample"})
    with pytest.raises(InputError, match="SST has no past values"):
        yc.operating_model(toy.stock(), read_draws(table))
