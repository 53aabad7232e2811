from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from yearclass.foundation.cautions import Severity
from yearclass.foundation.errors import InputError
from yearclass.models.catalogue import RICKER, curve
from yearclass.stocks.draws import Draws
from yearclass.stocks.examples import simulate_cod
from yearclass.stocks.examples.bundled import example, example_path
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import as_pairs, read

AWKWARD = ["a/b", " SST (°C) ", "year", "<script>"]


def samples():
    stock = replace(example("simulated-cod"), name="Þorskur/1", warnings=("one",))
    covariates = {name: [1.0, np.nan] for name in AWKWARD}
    columns = {"year": [1990, 1995], "ssb": [1, 2], "recruitment": [3, 4]}
    curves = {
        "mine/1": curve("a*S**b; 0 < b < 1", "mine/1").with_covariates(["a/b"]),
        "ricker": curve("ricker"),
    }
    table = pd.DataFrame({"curve": ["ricker", "mine/1"], "alpha": [1, None], "K": [2, None]})
    table = table.assign(
        a=[None, 3], b=[None, 0.5], chain=[0, 1], note=["x", "y"], **{"c_a/b": 0.1}
    )
    return {
        "stock": stock,
        "biology": replace(stock.biology(), plus_group=False),
        "bare pairs": Pairs(**columns),
        "full pairs": Pairs(
            **columns, lag=0, covariates=covariates, ssb_cv=0.2, published={"blim": 1.5}
        ),
        "draws": Draws(table, curves, {"a/b": np.array([1, np.nan])}, np.int64(2020), "d", ("w",)),
        "fixed draws": Draws.fixed("ricker", alpha=2, K=3),
    }


@pytest.mark.parametrize(
    "kind", ["stock", "biology", "bare pairs", "full pairs", "draws", "fixed draws"]
)
def test_everything_survives_netcdf(tmp_path, kind):
    before = samples()[kind]
    xr.DataTree.from_dict({"data": before.to_dataset()}).to_netcdf(
        tmp_path / "a.nc", engine="netcdf4"
    )
    with xr.open_datatree(tmp_path / "a.nc", engine="netcdf4") as tree:
        after = type(before).from_dataset(tree["data"].to_dataset())
    for field in (x for x in fields(before) if x.name != "scope"):  # which no file keeps
        old, new = getattr(before, field.name), getattr(after, field.name)
        if isinstance(old, pd.DataFrame | xr.Dataset):
            assert new.equals(old)
        else:
            np.testing.assert_equal(new, old)
            assert type(new) is type(old) or field.name == "residual_year"


def test_warnings_keep_their_code_and_severity(long):
    stock = read(long.assign(stock_weight=long.stock_weight * 1000).drop(columns="catch_weight"))

    def kinds(data):
        return {x.code: x.severity for x in data.warnings}

    assert kinds(stock) == {
        "no-catch-weights": Severity.DOUBT,
        "units": Severity.GRAVE,
        "fbar-ages-guessed": Severity.GRAVE,
    }
    pairs = as_pairs(stock)
    assert kinds(pairs) == {"units": Severity.GRAVE, "few-pairs": Severity.DOUBT}
    for data in (stock, pairs):
        assert kinds(type(data).from_dataset(data.to_dataset())) == kinds(data)
    earlier = stock.to_dataset()
    del earlier.attrs["warning_kinds"]
    assert type(stock).from_dataset(earlier).warnings == stock.warnings


def test_what_cannot_come_back_is_refused():
    with pytest.raises(InputError, match="cannot be saved"):
        Draws.fixed(RICKER, alpha=2, K=3).to_dataset()  # it has no definition
    with pytest.raises(InputError, match="damaged, or of another kind"):
        Draws.from_dataset(example("tiger-prawns").to_dataset())


def test_the_shipped_cod_is_what_the_program_makes():
    shipped = pd.read_csv(example_path("simulated-cod"), comment="#")
    pd.testing.assert_frame_equal(shipped, simulate_cod.simulate(), rtol=1e-5, check_dtype=False)


def test_the_cod_follows_its_stated_truth():
    cod = example("simulated-cod")
    assert "Simulated" in cod.name and cod.warnings == ()
    pairs = as_pairs(cod)
    assert pairs.ssb.max() > 10 * pairs.ssb.min()
    assert pairs.ssb.min() < cod.published["blim"] < pairs.ssb.max()
    residuals = np.log(pairs.recruitment / (2.32 * pairs.ssb / (1 + pairs.ssb / 98.5)))
    draws = np.random.RandomState(simulate_cod.SEED).normal(0, 0.3, 110)[-len(pairs) :]
    np.testing.assert_allclose(residuals, draws, atol=1e-4)


def test_the_prawns_give_the_published_regression():
    prawns = example("tiger-prawns")
    x = np.column_stack([np.ones(14), -prawns.ssb, *prawns.covariates.values()])
    fit = np.linalg.lstsq(x, np.log(prawns.recruitment / prawns.ssb))[0]
    assert list(prawns.covariates) == ["january", "february"]
    np.testing.assert_allclose(
        fit, [np.log(3.907395), 0.0567561, -0.00293652, 0.00277464], rtol=1e-5
    )
    with pytest.raises(InputError, match="Did you mean 'tiger-prawns'"):
        example("tiger prawn")
