"""The rule explorer in a real browser, with its text against the CSV files."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.projections.advice.world_names import label
from yearclass.reports.explorer import explorer_data
from yearclass.reports.page import render, script

ROWS = "all('#explorer tbody tr').map(row => [...row.cells].map(cell => cell.innerText))"
SLIDERS = "all('#controls input').map(x => Number(x.value))"
SET = "(x => (x.{} = {}, x.dispatchEvent(new Event('input'))))(one('{}'))"
COLUMNS = ["prob3_avoidable", "verdict", "unfished_risk", "catch_mean", "iav", "fbar_median"]
COLUMNS += ["ssb_median", "unfished_ssb"]


@pytest.fixture(scope="module")
def table(saved):
    """By operating model, cell and period, with no fishing beside."""
    rules, unfished = (
        pd.read_csv(saved / "tables" / f"tuning_{x}.csv") for x in ("by_period", "no_fishing")
    )
    names = {"prob3_avoidable": "unfished_risk", "ssb_median": "unfished_ssb"}
    return rules.merge(unfished[["world", "period", *names]].rename(columns=names))


def alone(findings, path):
    """A page of the explorer and nothing else, which is far quicker to make than a report."""
    markup = render("explorer.html", grid=explorer_data(findings), doubt=str)
    code = script("report.js", "explorer.js")["script"]
    head = f"<meta charset='utf-8'><style>{render('explorer.css')}</style>"
    path.write_text(f"{head}{markup}<script>{code}</script>", "utf-8")
    return path


@pytest.fixture(scope="module")
def explorer(cod, tmp_path_factory):
    return alone(cod, tmp_path_factory.mktemp("explorer") / "explorer.html")


def is_rounded_once(text, value):
    if isinstance(value, str):
        return text == value
    digits = text.strip("<>%").replace(",", "")
    step = 10.0 ** -len(digits.partition(".")[2])
    error = abs(float(digits) - value * (100 if text.endswith("%") else 1))
    return error <= step * (1 if text[0] in "<>" else 0.5 + 1e-9)


def chosen(page, table):
    """The rows of the rule and the operating model that the controls stand at, all years first."""
    f, trigger = map(np.take, (np.unique(table.f), np.unique(table.trigger)), page.ask(SLIDERS))
    name = page.ask("one('#operating-model').value")
    rows = table[(table.world.map(label) == name) & (table.f == f) & (table.trigger == trigger)]
    return rows.set_index("period").loc[["all", "short", "medium", "long"]]


def check_against(page, table):
    rows, shown = chosen(page, table), page.ask(ROWS)
    for row, (period, *texts) in zip(rows.itertuples(), shown, strict=True):
        assert period.endswith(f"{row.first_year}–{row.last_year}")
        pairs = zip(texts, (getattr(row, name) for name in COLUMNS), strict=True)
        assert [pair for pair in pairs if not is_rounded_once(*pair)] == []
    leading = page.ask("all('#explored dl span').map(x => x.innerText)")
    assert leading[:5] == [shown[0][1], shown[0][3], shown[3][1], shown[3][3], shown[3][4]]
    assert is_rounded_once(page.text("#controls strong"), rows.f.iloc[0])
    return rows


def go_to(page, cell, model=0):
    page.ask(SET.format("selectedIndex", model, "#operating-model"))
    for i, place in enumerate(cell):
        page.ask(SET.format("value", place, f"#parameter-{i}"))


def test_its_text_is_the_csv_s_in_every_period(page, cod, explorer, table):
    page.open(explorer)
    assert check_against(page, table).f.iloc[0] == pytest.approx(cod.tuning.best["f"])
    fan = "one('#fan .median').getAttribute('points')"
    before = page.ask(fan)
    page.ask("one('#parameter-0').focus()")
    page.press("End", "Tab", "Home", "ArrowRight", "Tab", "ArrowDown")
    row = check_against(page, table).iloc[0]
    assert (row.world, row.f) == ("convention", table.f.max()) and page.ask(fan) != before
    for i in range(0, 12, 2):
        go_to(page, (i, i // 2), i // 2 % 4)
        check_against(page, table)


def test_its_verdict_covers_all_years_as_the_first_screen_s_does(page, cod, saved, table):
    page.open(saved / "report.html")
    own = {"f": cod.ices["fmsy"], "trigger": cod.ices["btrigger"]}
    go_to(page, [int(np.isclose(np.unique(table[n]), x).argmax()) for n, x in own.items()])
    row, whole = check_against(page, table).loc["all"], cod.risk.period().iloc[0]
    assert row.prob3_avoidable == whole.prob3_avoidable
    assert row.catch_mean == pytest.approx(whole.catch)
    assert page.ask(ROWS)[0][1] in page.text("#rules tbody tr")

    verdicts = table.pivot(index=["world", "cell"], columns="period", values="verdict")
    early = (verdicts.long == "precautionary") & (verdicts["all"] == "not precautionary")
    world, cell = verdicts.index[early][0]
    go_to(page, divmod(cell, 6), [*table.world.unique()].index(world))
    years = re.search(r"all years, (\d{4}–\d{4})", leading := page.text("#explored .risk"))[1]
    assert "not precautionary" in leading and years in page.text("#rules")
    assert not re.search(r"\bworld|convention", page.text("#exploring"))


def test_the_highest_yield_is_that_of_the_chosen_model_and_years(page, saved, explorer, table):
    page.open(explorer)
    yields = pd.read_csv(saved / "tables" / "tuning_by_world.csv").set_index(["world", "cell"])
    reached = set()
    for model, world in enumerate(table.world.unique()):
        for button, period in enumerate(("all", "long")):
            go_to(page, (11, 0), model)
            page.ask(f"all('#controls button')[{button}].click()")
            passing = table.query("world == @world and period == @period and precautionary").cell
            row = check_against(page, table).loc[period]
            assert row.cell == yields.loc[world].loc[passing, "yield"].idxmax()
            flagged = "on the edge of the grid in trigger SSB" in page.text("#explored-best")
            assert flagged == (row.trigger == table.trigger.max())
            reached.add(row.cell)
    assert len(reached) > 1
    go_to(page, (11, 0))
    assert page.text("#explored-best") == ""


def test_after_back_the_controls_and_the_figures_are_of_one_rule(page, explorer, table):
    page.open(explorer)
    page.ask("one('#parameter-0').focus()")
    page.press("End", "Tab", "Home", "Tab", "ArrowDown")
    page.ask("window.stale = true")
    (other := explorer.with_name("other.html")).write_text("Another page")
    page.open(other)
    page.back()
    assert page.ask("window.stale") is None  # the page was loaded anew
    assert page.ask(SLIDERS) == [11, 0]
    assert check_against(page, table).world.iloc[0] == "convention"


@pytest.mark.parametrize("width", [1280, 390])
def test_the_axis_holds_every_band_and_has_plain_numbers(page, cod, explorer, width):
    page.open(explorer, width)
    go_to(page, (0, 5))
    shapes = "all('#fan > *').map(x => x.getBoundingClientRect().toJSON())"
    frame = page.ask("one('#fan').getBoundingClientRect().toJSON()")
    for box in page.ask(shapes):
        assert frame["top"] - 1 <= box["top"] and box["bottom"] <= frame["bottom"] + 1
        assert frame["left"] - 1 <= box["left"] and box["right"] <= frame["right"] + 1
    ticks = "all('#fan .amount').map(x => [x.textContent, x.y.baseVal[0].value - 4])"
    heights = {float(text.replace(",", "")): y for text, y in page.ask(ticks)}
    # Read the top of the band off the logarithmic part of the axis.
    low, high = sorted(x for x in heights if x >= cod.risk.data.attrs["blim"])[-2:]
    top = page.ask("one('#fan .band').getBBox().y")
    read = low * (high / low) ** ((top - heights[low]) / (heights[high] - heights[low]))
    assert read == pytest.approx(float(cod.tuning.data.ssb[0, 5].max()), rel=0.01)
    assert "thousand tonnes" in page.text("#fan-title")


def test_below_blim_no_fishing_is_said_to_fail_and_the_long_term_is_usable(page, cod, tmp_path):
    grid = [{"f": [0.1, 0.2], "trigger": [100]}, {"f": [0.2, 0.9], "trigger": [300]}]
    model, rule = cod.model.with_draws(250), yc.Rule.ices(0.2, 100)
    models = {"usual": model, "<b>poor": model.but(productivity=0.55)}
    tuned = yc.tune(models, rule, grid, blim=400)
    page.open(
        alone(replace(cod, tuning=tuned, risk=yc.risk(model, rule, blim=400)), tmp_path / "a.html")
    )
    unfished = tuned.no_fishing.iloc[0]
    said = re.search(
        r"Even with no fishing, the risk in 2027–2030 is (\S+), and", page.text("#explored-remark")
    )
    assert is_rounded_once(said[1], unfished.prob3_avoidable)
    buttons = "all('#controls button')"
    assert page.ask(f"{buttons}.map(x => x.disabled)") == [True, False, False]
    best = tuned.table[tuned.table.best].iloc[0]
    years = re.findall(r"\d{4}", page.text("#explored-rebuilding"))
    assert [*map(int, years)] == [best.rebuilding_year, unfished.rebuilding_year]
    # The study's best passes in both models, so the first alone allows more.
    assert page.ask(SLIDERS)[0] == 0
    page.ask(f"{buttons}[1].click()")
    assert page.ask(SLIDERS)[0] == 1
    page.ask(f"{buttons}[2].click()")
    assert page.ask(SLIDERS) == [0, 0]
    # No rule has the highest F with the lower trigger, so that slider moves too, and back.
    for f, expected in ((2, [2, 1]), (1, [1, 0])):
        go_to(page, [f])
        assert page.ask(SLIDERS) == expected
    assert page.ask("all('b').length") == 0


@pytest.mark.parametrize(("release", "years"), [("1", "2024–2028"), ("2", "2025–2029")])
def test_earlier_results_show_the_period_that_they_have(page, release, years, tmp_path):
    results = yc.load(Path(__file__).parent / "formats" / release / "results.nc")
    page.open(alone(results, tmp_path / "old.html"))
    ((period, risk, verdict, *_),) = page.ask(ROWS)
    grid = results.tuning
    best = (grid.table if grid.by_world is None else grid.by_world).iloc[grid.table.best.argmax()]
    assert (
        period == f"late, {years}" and is_rounded_once(risk, best.prob3) and verdict == best.verdict
    )
    assert not page.seen("Runtime.exceptionThrown")
