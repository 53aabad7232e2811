"""A tuning grid's statistics by period, against the paths themselves and against `risk`."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import toy

import yearclass as yc
from yearclass.pipeline import robustness
from yearclass.projections.advice import grid_trial
from yearclass.projections.advice.grid_cells import cells_of, edges
from yearclass.projections.advice.performance import yearly_changes
from yearclass.study.settings import Study

PERIODS = {"short": (1, 3), "medium": (4, 7), "long": (8, 12)}
JUDGED = {"blim": 200, "years": 12, "periods": PERIODS}
GRID = [{"f": [0.1, 0.3, 0.6], "trigger": [300]}, {"trigger": [0, 300], "f": [0.3]}]
RULE, TARGET = yc.Rule.ices(0.2, 100), 330


@pytest.fixture(scope="module")
def model():
    draws = toy.draws(n=250, sigma=0.5, rho=0.3)
    return yc.operating_model(toy.stock(), draws, timeline={})


@pytest.fixture(scope="module")
def tuned(model):
    return yc.tune(model, RULE, GRID, rebuilding={"target": TARGET}, **JUDGED)


def test_every_statistic_follows_from_the_paths(model, tuned):
    rules = [*(RULE.but(**cell) for cell in tuned.cells), yc.Rule.f(0)]
    paths = yc.simulate(model, rules, 12)
    rows = pd.concat([tuned.by_period, tuned.no_fishing.assign(cell=len(rules) - 1)])
    assert len(rows) == 5 * 4 and rows.first_year.min() == model.first_year + 1
    for row in rows.itertuples():
        whole = paths.isel(rule=row.cell)
        within = whole.sel(year=slice(row.first_year, row.last_year))
        below = (within.ssb < 200).mean("draw")
        before = whole.catch.shift(year=1).sel(year=within.year)
        reached = (whole.ssb >= TARGET).values[:, 1:]
        waits = [list(x).index(True) + 1 if x.any() else np.inf for x in reached]
        expected = {
            "prob1": below.mean(),
            "prob3": below.max(),
            "catch_mean": within.catch.mean("year").median(),
            "catch_median": within.catch.median(),
            "ssb_median": within.ssb.median(),
            "fbar_median": within.f.median(),
            "iav": abs(1 - within.catch / before).fillna(0).median(),
            "recovery_proportion": np.isfinite(waits).mean(),
            "recovery_time": np.nan if np.isinf(np.median(waits)) else np.median(waits),
        }
        actual = {name: getattr(row, name) for name in expected}
        assert actual == pytest.approx({n: float(x) for n, x in expected.items()}, nan_ok=True)
    assert rows.recovery_time.isna().any() and rows.recovery_time.nunique() > 1


def test_it_agrees_with_the_table_of_risks(model, tuned):
    risks = yc.risk(model, [RULE.but(**cell) for cell in tuned.cells], **JUDGED).table
    same = ["period", "first_year", "last_year", "prob2", "prob3_avoidable", "verdict"]
    same += ["years_to_rebuild"]
    pd.testing.assert_frame_equal(tuned.by_period[same], risks[same])
    np.testing.assert_allclose(tuned.by_period.catch_mean, risks.catch)
    long, whole = (risks[risks.period == name] for name in ("long", "all"))
    np.testing.assert_allclose(tuned.table["yield"], long.landings)
    np.testing.assert_allclose(tuned.table.catch_variability, long.catch_variability)
    assert [*tuned.table.verdict] == [*long.verdict]
    assert [*tuned.table.verdict_all_years] == [*whole.verdict]


@pytest.mark.parametrize("reached", ["in", "by"])
def test_the_year_of_rebuilding_is_that_of_a_rebuilding_analysis(model, reached):
    goal = {"target": 450, "probability": 0.7, "reached": reached}
    tuned = yc.tune(model, RULE, {"f": [0.1, 0.15, 0.6]}, rebuilding=goal, **JUDGED)
    rules = [RULE.but(**cell) for cell in tuned.cells]
    years = yc.rebuilding(model, rules, years=12, **goal).table.set_index("rule").year_reached
    expected = years[[rule.name for rule in rules]].astype(float)
    np.testing.assert_array_equal(tuned.table.rebuilding_year, expected.where(expected <= 2025))
    assert tuned.no_fishing.rebuilding_year[0] == years["No fishing"]
    assert tuned.table.rebuilding_year.nunique(dropna=False) == 3


def test_each_cell_is_projected_once(model, monkeypatch):
    projected, summarise = [], grid_trial.summarise

    def counting(model, rules, *more):
        projected.extend(rule.description for rule in rules)
        return summarise(model, rules, *more)

    monkeypatch.setattr(grid_trial, "summarise", counting)
    yc.tune(model, RULE, GRID, **JUDGED)
    assert len(projected) == len(set(projected)) == 4 + 1


def test_a_best_rule_that_fails_earlier_is_warned_of(model):
    result = yc.tune(model, RULE, {"f": [0.05, 0.1]}, **JUDGED | {"blim": 400})
    warning = next(x for x in result.warnings if x.code == "best-fails-in-other-years")
    assert "2021–2025, but its risk in 2014–2016" in warning and "Even with no fishing" in warning
    assert result.best and not result.no_fishing.precautionary[0]


def test_the_figure_writes_each_cell_s_catch_and_each_failure_s_risk(tuned):
    ax = yc.plots.plot_grid(tuned)
    rows, columns = (
        [float(x.get_text()) for x in a.get_ticklabels()] for a in (ax.yaxis, ax.xaxis)
    )
    *written, key = ax.texts
    at = {(rows[x.get_position()[1]], columns[x.get_position()[0]]): x.get_text() for x in written}
    assert len(at) == 4 and 0 < tuned.table.precautionary.sum() < 4
    for cell in tuned.table.itertuples():
        numbers = [float(x) for x in re.findall(r"[\d.]+", at[cell.f, cell.trigger])]
        expected = [cell.catch, *[100 * cell.prob3] * (not cell.precautionary)]
        assert numbers == pytest.approx(expected, rel=5e-3, abs=0.05)
    x, y = np.add(ax.patches[0].get_xy(), 0.5).astype(int)
    assert {"f": rows[y], "trigger": columns[x]} == tuned.best
    assert "on the edge of the grid" in key.get_text()
    with pytest.raises(yc.InputError, match="Did you mean 'ssb_median'"):
        yc.plots.plot_grid(tuned, column="ssb_medain")


def test_a_parameter_called_catch_keeps_its_column(model):
    result = yc.tune({"a": model}, yc.Rule.catch(10), {"catch": [10, 1e4]}, **JUDGED)
    for table in (result.table, result.by_world):
        assert [*table.catch] == [10, 1e4] and table.catch_mean[1] < 1e3
    with pytest.raises(yc.InputError, match=r"column called 'iav'.*Rename"):
        yc.tune(model, yc.Rule.own("iav", iav=0.1), {"iav": [0.1]}, **JUDGED)


def test_a_closed_fishery_has_no_yearly_change():
    changes = yearly_changes(np.array([[100.0, 80, 0, 0, 5, 10]]))
    np.testing.assert_allclose(changes, [[0.2, 1, 0, np.inf, 1]])


def test_the_edge_of_a_grid_that_is_no_rectangle():
    cells = cells_of([{"f": [1, 2, 3], "trigger": [10, 20, 30]}, {"f": [4], "trigger": [20]}])
    at = {(f, t): edges(cells, {"f": f, "trigger": t}) for f, t in ((3, 20), (3, 10), (4, 20))}
    assert at == {(3, 20): [], (3, 10): ["f", "trigger"], (4, 20): ["f", "trigger"]}
    assert edges(cells_of({"f": [0, 1], "trigger": [5]}), {"f": 0, "trigger": 5}) == []


def test_a_study_lists_the_cells_of_a_published_grid(shared):
    cells = pd.read_csv(shared / "closed-loop" / "cod" / "published.csv")
    cells = cells[(cells.HCR == "A") & ~cells.TACconstr & ~cells.BB]
    grid = [{"trigger": int(x), "f": [*rows.Ftrgt]} for x, rows in cells.groupby("Btrigger")]
    listed = cells_of(Study.checked({"tuning": {"grid": grid}}).tuning.grid)
    assert len(listed) == 88
    assert {(x["f"], x["trigger"]) for x in listed} == {
        *zip(cells.Ftrgt, cells.Btrigger, strict=True)
    }


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ([{"f": 0.1, "trigger": 5}, {"f": 0.2}], "Part 2 of the grid has values of f, but part 1"),
        ([{"f": 0.1}, {"f": "0.3:0.1:0.1"}], r"tuning.grid\[2\].*Cannot read the values"),
        ({"f": [0.1, -1]}, "tuning.grid.* is -1.*greater than or equal to 0"),
        ({"f": True}, "tuning.grid is True"),
        ([{"f": "0:1:0.0002"}] * 2, "number of cells"),
        ([], "number of cells"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises(yc.InputError, match=message):
        Study.checked({"tuning": {"grid": grid}})


def test_a_study_runs_a_closed_loop_only_where_it_decides_the_best(model, monkeypatch):
    asked = []

    def recording(models, rule, grid, **options):
        asked.append(([*models], options["max_draws"]))
        return SimpleNamespace(by_world=None)

    monkeypatch.setattr(robustness, "tune", recording)
    loop = model.but(estimator="perfect", calibrated=True)
    more = {"tuning": {"worlds": ["biased assessment"]}, "risk": {"max_draws": 2000}}
    for settings in ({}, more):
        study = Study.checked({"format": 3, **settings})
        robustness.OperatingModelSet(study, loop, 200, print).tuning(
            RULE, GRID, {}, everywhere=True
        )
    usual = ["calibrated", "convention"]  # the second is a short-cut
    assert asked == [(usual, 0), ([*usual, "biased assessment"], 2000)]
