"""A study that is too large is refused before its fit, by the settings that make it so."""

import gc
import weakref

import numpy as np
import pytest
import toy

import yearclass as yc
from yearclass.foundation import limits
from yearclass.inference import fit_curves
from yearclass.projections.advice.quantiles import QUANTILES, pooled_quantiles
from yearclass.projections.simulation import running

GRID = {"f": "0.01:1:0.01", "trigger": "1:100:1"}


@pytest.fixture(autouse=True)
def no_fit(monkeypatch):
    monkeypatch.setattr(fit_curves, "fit", None)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"draws": 100_000, "risk": {"years": 1900}}, "= 100,000 and risk.years = 1,900.* 8 "),
        ({"risk": {"years": 2000}}, "risk.years = 2,000 after 1 intermediate.*Give fewer"),
        ({"draws": 50_000, "ices": {"years": 900, "kept": 900}}, "50,000 and ices.kept = 900"),
        ({"ices": {"kept": 500}}, r"ices.kept = 500 is more than ices.years = 200 \(the default"),
        ({"draws": 100_000, "tuning": {"grid": GRID}}, "draws.*risk.years = 30.*tuning.grid"),
        ({"draws": 10, "risk": {"years": 900}, "tuning": {"grid": GRID}}, "grid.*900.*to save"),
    ],
)  # fmt: skip
def test_it_names_the_settings(settings, message):
    for start in (yc.prepare, yc.run):
        with pytest.raises(yc.InputError, match=message):
            start(toy.stock(), **settings)


def test_draws_from_a_file_count_instead(tmp_path):
    table = toy.draws(n=13_000).table[["curve", "alpha", "K", "sigma"]]
    table.to_csv(tmp_path / "draws.csv", index=False)
    data = {"draws": tmp_path / "draws.csv"}
    yc.prepare(toy.stock(), draws=100_000, data=data, risk={"years": 1800})
    with pytest.raises(yc.InputError, match=r"13,000 draws in data\.draws"):
        yc.prepare(toy.stock(), data=data, risk={"years": 1900})


def test_a_long_lived_stock_s_defaults_refuse_only_the_steps_that_they_size(shared):
    study = yc.prepare(shared / "faults" / "long-lived" / "study.toml", draws=100_000)
    with pytest.raises(yc.InputError, match=r"ices.kept = \d+ \(the default for this stock"):
        _ = study.ices


def test_a_scan_s_own_grid_counts(cli):
    toy.stock().data.to_dataframe().to_csv("stock.csv")
    sized = ("--set", "draws=100000", "--f", "0:1:0.0005")
    result = cli("scan", "stock.csv", "--fbar-ages", "4-6", *sized)
    assert result.status == 2 and "2,001 values of F" in result.err


def test_the_limit_is_the_engine_s_own():
    assert running.most_draws(1901) == limits.KEPT_VALUES // 1901


def test_summarised_paths_are_freed_without_the_garbage_collector():
    paths = np.random.default_rng(1).random(100_000)
    expected, held = np.quantile(paths, [*QUANTILES.values()]), weakref.ref(paths)
    gc.disable()
    try:
        np.testing.assert_allclose(pooled_quantiles(paths), expected)
        del paths
        assert held() is None
    finally:
        gc.enable()
