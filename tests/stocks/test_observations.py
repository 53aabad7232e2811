"""The surveys, catches and errors of a SAM fit."""

import functools

import numpy as np
import pytest

from yearclass.stocks.formats.assessments import r_objects, sam
from yearclass.stocks.formats.files import r_binary
from yearclass.stocks.formats.files.text import read_bytes
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.reading import assemble

FITS = {
    "cod": "closed-loop/cod/fit.RData",
    "whiting": "closed-loop/whiting/fit.RData",
    "saithe": "formats/sam/saithe.RData",
    "nscod": "formats/sam/nscod.RData",
}


@functools.cache
def fit_in(path):
    saved = r_binary.parse(read_bytes(path), path.name)
    return next(x for _, x in r_objects._search(saved, "fit") if sam.is_fit(x))


def stock_of(fit, **options):
    return assemble.stock(r_objects._read(fit, None, "fit.RData", "fit"), ReadOptions(**options))


def expected(series, fit, row):
    """A year's values as `Series` describes them, from the fit's own N and F."""
    data, states = fit["data"], fit["conf"]["keyLogFsta"].numbers[0].astype(int)
    n, f = np.exp(fit["pl"]["logN"].numbers[:, row]), np.exp(fit["pl"]["logF"].numbers[states, row])
    z = f + data["natMor"].numbers[row]
    alive = n * np.exp(-series.timing * z)
    if series.measures == "exploitable":
        alive *= f / f.sum() * data["catchMeanWeight"].numbers[row].ravel()
    at_age = n * f / z * (1 - np.exp(-z)) if series.measures == "catch" else alive
    ages = fit["conf"]["minAge"].number + np.arange(len(n))
    return series.catchability * [at_age[(ages >= a) & (ages <= b)].sum() for a, b in series.ages]


@pytest.mark.parametrize("name", FITS)
def test_the_residuals_are_the_fits_own(shared, name):
    fit = fit_in(shared / FITS[name])
    stock = stock_of(fit)
    theirs = fit["data"]["logobs"].numbers - fit["rep"]["predObs"].numbers
    for fleet, series in enumerate(stock.observations.series, 1):
        assert list(series.past.index) == [*stock.years, stock.years[-1] + 1]
        ours = [
            np.log(values / expected(series, fit, row))
            for row, values in enumerate(series.past.to_numpy())
            if not np.isnan(values).all()
        ]
        rows = fit["data"]["aux"].numbers[:, 1] == fleet
        np.testing.assert_allclose(np.concatenate(ours), theirs[rows], atol=1e-6)
    assert fleet == 3
    early = [x.early for x in stock.observations.series]
    assert early == [False, name != "saithe", False]
    assert (stock.observations.last_f is None) == (name == "saithe")
