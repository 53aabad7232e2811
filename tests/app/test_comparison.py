"""`compare` puts a change down to the part that made it."""

from dataclasses import replace

import numpy as np
import pytest
import toy

import yearclass as yc
from yearclass.pipeline.analysis import Analysis
from yearclass.results import Results
from yearclass.saving import netcdf, output
from yearclass.study.inputs import Inputs
from yearclass.study.settings import Study

SETTINGS = {"format": 2, "blim": 60, "ices": {"btrigger": 100, "years": 40, "kept": 10}}
RICKER = yc.Draws.fixed("ricker", 70, alpha=1.5, K=400.0, sigma=0.3)
CAUSES = ["numbers", "weights", "selectivity", "recruitment", "settings", "remainder"]


def study(stock=None, draws=None, **changes):
    """Results with only the parts that a comparison reads."""
    inputs = Inputs(stock or toy.stock(), draws=draws or toy.draws(n=60, sigma=0.3))
    made = Analysis(Study.checked(SETTINGS).but(changes), inputs)
    parts = {"data": made.data, "ices": made.ices, "forecast": made.forecast}
    recorded = {"settings": made.study.model_dump(mode="json"), "implied": made.study.implied()}
    return Results(**parts, **recorded, inputs=inputs)


def changed(**factors):
    stock = toy.stock()
    return replace(
        stock, data=stock.data.assign({n: stock.data[n] * x for n, x in factors.items()})
    )


@pytest.fixture(scope="module")
def old():
    return study()


@pytest.mark.parametrize(
    ("cause", "new"),
    [
        ("numbers", lambda: study(changed(n=1.3))),
        ("weights", lambda: study(changed(landings_weight=np.linspace(0.8, 1.3, 6)))),
        ("selectivity", lambda: study(changed(landed_fraction=np.linspace(0.5, 1, 6)))),
        ("recruitment", lambda: study(draws=RICKER)),
        ("settings", lambda: study(ices={"fmsy": 0.1}, forecast={"intermediate_f": 0.1})),
    ],
)  # fmt: skip
def test_one_change_is_put_down_to_its_own_part(old, cause, new):
    after = new()
    table = yc.compare(old, after).table.set_index("step")
    whole = after.forecast.table.catch[0] - old.forecast.table.catch[0]
    assert abs(whole) > 1
    expected = [whole * (name == cause) for name in CAUSES]
    assert list(table.catch_change[CAUSES]) == pytest.approx(expected, abs=1e-3 * abs(whole))
    moved = after.ices["fmsy"] - old.ices["fmsy"]
    expected = [moved * (name == cause) for name in CAUSES]
    assert list(table.fmsy_change[CAUSES]) == pytest.approx(expected, abs=1e-4)


def test_the_same_stock_a_year_later_has_not_changed():
    stock = toy.stock()
    later = replace(stock, data=stock.data.assign_coords(year=stock.years + 1))
    before, after = (
        study(
            x, forecast={"years": f"{y - 2}-{y}", "recruitment": f"{y - 9}-{y}"}, ices={"fmsy": 0.3}
        )
        for x, y in ((stock, 2012), (later, 2013))
    )
    result = yc.compare(before, after)
    np.testing.assert_allclose(result.table.catch_change[1:], 0, atol=1e-9)
    assert "for 2014 and then 2015" in repr(result)


def test_parts_that_do_not_fit_are_left_as_the_remainder(old):
    result = yc.compare(old, study(toy.stock(2)))
    table = result.table.set_index("step").catch_change
    assert table["remainder"] == table["new"] != 0 and np.isnan(table["numbers"])
    assert "different ages" in result.warnings[0]


def test_the_command_takes_saved_results(cli, old, tmp_path):
    saved = tmp_path / "old"
    output.write_folder(saved, {"results.nc": netcdf.encode(old.parts())})
    steps = cli("compare", saved, saved / "results.nc", "--json").json["steps"]
    assert [row["catch_change"] for row in steps[1:]] == pytest.approx([0] * 7, abs=1e-9)
    missing = cli("compare", saved, "nowhere")
    assert missing.status == 2 and "no such file" in missing.err
