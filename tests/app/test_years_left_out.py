"""Year classes that a fit leaves out reach nothing that refits, or that reads past recruitment.

Each test divides their recruitment by a hundred, which must change nothing.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr

import yearclass as yc

QUICK = {"method": "mle", "curves": "ricker", "ar1": False, "draws": 50}
LEFT_OUT = {"years": "1976-2011", "exclude": "1989-1991"}


def stock(spoiled):
    """The toy stock, with 40 years of data. A recruit of age 1 adds nothing to SSB."""
    short, years = toy.stock(), np.arange(1973, 2013)
    data = short.data.isel(year=years % 12).assign_coords(year=years)
    noise = xr.DataArray(np.random.default_rng(1).lognormal(0, 0.3, (40, 6)), dims=("year", "age"))
    bad = (data.age == 1) & (data.year - 1).isin([1973, 1974, 1975, 1989, 1990, 1991]) & spoiled
    return replace(short, data=data.assign(n=data.n * noise * xr.where(bad, 0.01, 1)))


STEPS = {
    "best fit": ({}, lambda study: study.best_fit.draws.table.to_numpy()[0, 1:].astype(float)),
    "worst decade": ({}, lambda study: study.worlds["worst decade"].productivity[0]),
    "mean recruitment": ({"recruitment": "mean"}, lambda study: study.model.draws.table.R0),
}


@pytest.mark.parametrize(("model", "step"), STEPS.values(), ids=STEPS)
def test_they_do_not_reach(model, step):
    def result(spoiled, fit):
        return step(yc.prepare(stock(spoiled), draws=20, blim=50, fit=QUICK | fit, model=model))

    np.testing.assert_array_equal(result(True, LEFT_OUT), result(False, LEFT_OUT))
    assert not np.allclose(result(True, {}), result(False, {}))


def test_with_draws_from_a_file_they_are_still_left_out_of_blim(tmp_path):
    toy.draws().table[["curve", "alpha", "K", "sigma"]].to_csv(tmp_path / "d.csv", index=False)
    whole, data = stock(False), {"draws": tmp_path / "d.csv"}
    ssb = whole.summary().ssb
    study = yc.prepare(whole, data=data, blim="lowest", fit={"exclude": [int(ssb.idxmin())]})
    assert study.blim == sorted(ssb)[1]
    assert "fit.exclude has no effect on the draws" in " ".join(study.warnings)


def test_they_do_not_reach_a_hindcast_or_count_towards_its_regimes():
    # Up to the cut, the new regime has four year classes, of which one is fitted.
    fit = QUICK | LEFT_OUT | {"regime_shifts": [1989], "projected_regime": 1980}
    clean, spoiled = (yc.hindcast(stock(x).pairs(), 1992, draws=50, fit=fit) for x in (False, True))
    pd.testing.assert_frame_equal(clean.table, spoiled.table)
    assert "leaves out fit.projected_regime" in " ".join(clean.warnings)
