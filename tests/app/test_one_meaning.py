"""Each number of a report has one name, one meaning and its years."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.foundation.cautions import doubt, note
from yearclass.projections.presentation import number, percent
from yearclass.reports import verdicts
from yearclass.reports.first_screen import FirstScreen, in_the_terminal
from yearclass.reports.glossary import terms_in
from yearclass.reports.sections.comparisons import comparisons


@pytest.fixture(scope="module")
def prose(saved):
    page = (saved / "report.html").read_text("utf-8")
    page = re.sub(r"(?s)<(script|style|math|code)\b.*?</\1>", " ", page)
    return html.unescape(re.sub("<[^>]*>", " ", page))


def test_the_report_has_no_private_word_and_no_unexplained_abbreviation(cod, prose):
    for text in (prose, in_the_terminal(cod)[0], " ".join(cod.answer() + cod.details())):
        assert re.findall(r"(?i)\b(worlds?|convention|governed|ICES rule)\b", text) == []
    capitals = set(re.findall(r"\b[A-Z]{2,}\b(?: Btrigger)?", prose))
    assert capitals - {"CSV"} <= terms_in(prose).keys()
    for term, meaning in terms_in(prose).items():
        assert f"{term}: {meaning}" in prose or f"{meaning} ({term})".lower() in prose.lower()


def test_a_rule_and_a_fixed_catch_are_named_apart_and_compared(cod, prose):
    assert "Current F" not in set(cod.forecast.as_reported().Basis)
    year = cod.forecast.advice_year + 1
    fixed = cod.forecast.table.set_index("scenario").p_below_blim["Current F"]
    ruled = float(cod.risk.data.p_below_blim.sel(rule="Current F", year=year))
    assert f"{percent(fixed, 0.05)} for the catch at current F, and {percent(ruled, 0.05)}" in prose


def test_each_risk_is_the_highest_of_the_years_that_its_heading_names(cod):
    table = FirstScreen.of(cod).rules.table
    first, last = map(int, re.findall(r"\d{4}", "".join(table.columns)))
    yearly = [x.data.p_below_blim.sel(year=slice(first, last)) for x in (cod.risk, cod.no_fishing)]
    assert list(table.Risk) == [percent(x, 0.05) for x in np.vstack(yearly).max(axis=1)]
    for period in cod.risk.table.period.unique():
        first, last = map(int, verdicts.judged_years(cod.risk, period).split("–"))
        highest = cod.risk.data.p_below_blim.sel(year=slice(first, last)).max("year")
        np.testing.assert_allclose(highest, cod.risk.period(period).prob3_avoidable)


def test_no_fishing_meets_the_same_draws_as_the_rules(cod, saved):
    beside = yc.risk(cod.model, [yc.Rule.f(0.3), yc.Rule.f(0)], blim=cod.ices["blim"])
    np.testing.assert_allclose(cod.no_fishing.data.ssb[0], beside.data.ssb[1])
    assert not pd.read_csv(saved / "tables/no_fishing.csv").catch.any()


def test_one_fmsy_and_one_blim_are_marked_as_used(cod):
    agreed = replace(cod.ices, decided=cod.ices.decided | {"fmsy": (0.2, "given")})
    stock = replace(cod.data, own={"fmsy": 0.11, "ssb0": 900.0, "steepness": 0.5})
    study = replace(cod, ices=agreed, data=stock)
    figures, beside = (item.table for item in comparisons(study))
    figures = figures.set_index("name")
    assert figures.value[figures.used].to_dict() == {"FMSY": 0.2, "Blim": 100}
    assert figures.value["Stochastic FMSY"] == cod.ices["fmsy_uncapped"]
    assert figures.value["Equilibrium FMSY"] == cod.reference_points["msy"].f
    assert figures.value["The assessment's FMSY"] == 0.11
    b0 = cod.reference_points["unfished"].ssb
    assert beside.assessment.tolist() == [900, 0.5] and beside.study[0] == b0
    assert f"a B0 of 900 (here {number(b0)})" in FirstScreen.of(study).status.lines[-1]


def test_a_stock_below_blim_leads_with_its_year_of_rebuilding(cod):
    rule = yc.Rule.f(0.2).named("Plan")
    risk, unfished = (
        yc.risk(cod.model, x, blim=400) for x in (rule, yc.Rule.f(0).named("No fishing"))
    )
    rebuilding = yc.rebuilding(cod.model, rule, target=600, years=12, year=2030)
    parts = {"risk": risk, "no_fishing": unfished, "rebuilding": rebuilding, "robustness": None}
    screen = FirstScreen.of(replace(cod, **parts))
    # An even chance of the target is a median at the target.
    medians = (x.data.ssb[0].sel(quantile="median") for x in (risk, unfished))
    plan, closed = (int(x.year[x >= 600][0]) for x in medians)
    assert plan > closed and screen.catch.leads[0].figure == f"Rebuilt in {plan}"
    assert f"with no fishing: {closed}" in screen.catch.leads[0].words
    assert list(screen.rules.table["Rebuilt in"]) == [str(plan), str(closed)]
    assert any(line.startswith("Even with no fishing") for line in screen.rules.lines)
    assert "Rebuilt" not in FirstScreen.of(cod).catch.leads[0].figure


def test_a_warning_s_remedy_is_folded_away(cod):
    warnings = (
        doubt("a", "It may be wrong. Give fit.lag."),
        doubt("a", "Again."),
        note("b", "A detail."),
    )
    screen = FirstScreen.of(replace(cod, warnings=warnings))
    assert "It may be wrong." in screen.trust.lines and set(warnings) <= set(screen.folded)
    assert not any(x in "".join(screen.trust.lines) for x in ("fit.lag", "Again.", "A detail."))


def test_a_fit_s_warning_is_put_plainly_and_kept_in_full_below(cod):
    technical = doubt("slope-from-prior", "The slope of ricker at the origin is the prior's.")
    screen = FirstScreen.of(replace(cod, warnings=(technical,)))
    assert screen.trust.lines[0].startswith("The data say little about recruitment at low SSB")
    assert technical in screen.folded
