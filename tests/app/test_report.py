"""The report, in a real browser where there is one."""

import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import yearclass as yc
from yearclass.foundation.cautions import grave, note
from yearclass.reports.study_report import _svg

NAME, RULE = "<script>document.title='run'</script>", "=1+1 <b>$x$ {y}"
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


@pytest.fixture(scope="module")
def awkward(cod, tmp_path_factory):
    data = replace(cod.data, name=NAME)
    named = replace(cod, data=data, inputs=replace(cod.inputs, data=data))
    return (
        named.rerun(yc.Rule.ices(0.3, 200).named(RULE), draws=125, risk={"max_draws": 0})
        .save(tmp_path_factory.mktemp("awkward"))
        .parent
    )


def test_an_ices_study_s_page(saved, check_page):
    check_page(saved)


@pytest.mark.parametrize(("width", "scripts"), [(375, True), (1280, False)])
def test_it_is_whole_offline_and_text_stays_text(page, awkward, width, scripts):
    page.open(awkward / "report.html", width, scripts=scripts)
    assert page.ask("document.querySelector('#explorer').hidden") != scripts
    assert page.ask(OVERFLOW) == 0
    page.ask("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.text("h1") == NAME and RULE in page.text("#rules")
    assert page.ask("document.title") != "run"
    counts = [page.ask(f"document.querySelectorAll('{x}').length") for x in ("b", "script")]
    assert counts == [0, 2]
    assert page.ask("[...document.images].filter(image => image.naturalWidth).length") >= 20
    assert page.ask("[...document.images].every(image => image.naturalWidth)")
    assert page.ask("document.querySelectorAll('math').length") >= 10
    assert page.ask(OVERFLOW) == 0
    fetched = [x["request"]["url"] for x in page.seen("Network.requestWillBeSent")]
    assert [url for url in fetched[1:] if not url.startswith("data:")] == []
    assert not page.seen("Runtime.exceptionThrown") and not page.seen("Log.entryAdded")


def test_the_first_screen_has_the_four_answers(page, cod, saved):
    page.open(saved / "report.html", 1366, 768)
    assert page.ask("document.querySelector('#answer').getBoundingClientRect().bottom") <= 768
    assert page.text("#catch .large").startswith(f"{cod.forecast.table.catch[0]:,.0f}")
    assert f"{cod.data.summary().ssb.iloc[-1]:,.0f}" in page.text("#status")
    assert all(rule in page.text("#rules") for rule in cod.risk.period().rule)
    assert "In hindcasts of" in page.text("#warnings")
    stated = re.findall(r"FMSY\W+(?:F = )?(0\.\d+)", page.text("#status") + page.text("#catch"))
    assert list(map(float, stated)) == pytest.approx([cod.ices["fmsy"]] * 2, abs=0.005)


def test_the_scenarios_copy_as_a_table_with_their_assumptions(page, cod, saved):
    page.open(saved / "report.html")
    tables = "[...document.querySelectorAll('.table')]"
    page.ask(f"var table = {tables}.find(x => x.querySelector('th').innerText == 'Basis')")
    copied = page.copy("table")
    rows = [line.split("\t") for line in copied["text/plain"].splitlines()]
    assert [row for row in rows if row[1:]][1:] == cod.forecast.as_reported().values.tolist()
    assumed = next(note for note in cod.forecast.notes if "is assumed to have" in note)
    for text in copied.values():
        assert cod.name in text and assumed in text and str(cod.forecast.advice_year) in text
    page.ask("table.querySelector('tbody tr > *').textContent = '=X(<b>)'")
    copied = page.copy("table")
    assert "\n'=X(<b>)\t" in copied["text/plain"] and ">'=X(&lt;b&gt;)<" in copied["text/html"]


def test_it_prints_whole_on_a4(page, awkward):
    page.open(awkward / "report.html")
    pdf = base64.b64decode(page.call("Page.printToPDF", preferCSSPageSize=True)["data"])
    assert 6 <= len(re.findall(rb"/Type\s*/Page\b", pdf)) <= 16
    assert re.search(rb"/MediaBox \[0 0 59[45]", pdf)


def test_text_stays_text_in_a_spreadsheet(awkward):
    for name in ("risk", "rules", "projections", "risk_by_model"):
        assert set(pd.read_csv(awkward / "tables" / f"{name}.csv").rule) == {f"'{RULE}"}
    assert pd.read_csv(awkward / "tables" / "catch_scenarios.csv").tac_change.min() == -1


@pytest.mark.filterwarnings("error:Glyph")
def test_every_figure_shows_names_in_any_script(cod):
    name = "_真鱈 $x^$"
    rules = [name, *cod.risk.data.rule.values[1:]]
    risk = replace(cod.risk, data=cod.risk.data.assign_coords(rule=rules))
    stock, plots = replace(cod.data, ssb_unit=name), yc.plots
    by_model = cod.risk_by_model.replace({cod.risk_by_model.rule[0]: name, "all draws": name})
    pairs = replace(cod.pairs, covariates={name: cod.pairs.ssb})
    for ax, count in (
        (plots.plot_risk(risk), 1),
        (plots.plot_fan(risk, stock=stock), 2),
        (plots.plot_risk_by_model(by_model), 2),
        (plots.plot_scan_risk({name: cod.best_fit_scan}), 1),
        (plots.plot_risk_contour(cod.tuning, name), 2),
        (plots.plot_grid(cod.tuning, name), 2),
        (plots.plot_status(stock, cod.ices), 1),
        (plots.plot_elasticities(cod.elasticities.assign(input=name)), 12),
        (plots.plot_pairs(pairs), 1),
    ):
        assert "".join(ElementTree.fromstring(_svg(ax)).itertext()).count(name) == count


def test_the_gravest_warnings_come_first_whatever_their_words(cod):
    warnings = (note("a", "Did not converge."), "Plain.", grave("b", "Z."), grave("b", "Y."))
    ranked = [x for x in replace(cod, warnings=warnings).cautions() if x in warnings]
    assert ranked == ["Z.", "Plain.", "Did not converge.", "Y."]


def test_excel_is_told_that_tables_are_utf_8(saved):
    assert {path.read_bytes()[:3] for path in (saved / "tables").iterdir()} == {b"\xef\xbb\xbf"}


def test_every_figure_has_its_table(saved):
    page = (saved / "report.html").read_text("utf-8")
    tables = re.findall(r"Numbers: (tables/\w+\.csv)", page)
    assert all("Numbers: tables/" in x for x in re.findall("(?s)<figure>.*?</figure>", page))
    assert all(len(pd.read_csv(saved / table)) for table in tables)


def test_figures_outside_the_report_draw_their_data_on_the_user_s_axes(cod):
    biology, one = cod.biology, yc.Draws.fixed("ricker", alpha=3.0, K=300.0)
    f, plots = np.linspace(0, 1, 11), yc.plots
    path, at_age = yc.cobweb(biology, one, 0.5, 20), yc.per_recruit_at_age(biology, 0)
    behaviour, growth = yc.dynamics(biology, one, f), yc.logistic(0.5, 100, 10, 1)
    cases = [
        (plots.plot_cobweb, (path, yc.production(biology, one, 900 * f, 0.5)), path.recruitment[0]),
        (plots.plot_cohort, (at_age,), at_age.biomass),
        (plots.plot_bifurcation, (behaviour,), behaviour.ssb),
        (plots.plot_logistic, (growth,), growth.biomass),
    ]
    for plot, arguments, expected in cases:
        ax = Figure().subplots()
        assert plot(*arguments, ax=ax) is ax
        assert any(
            np.array_equal(np.ravel(line.get_ydata()), np.ravel(expected)) for line in ax.lines
        )
    ax = plots.plot_first_capture(yc.per_recruit_by_first_capture(biology, f))
    assert ax.get_ylim() == (biology.ages[0], biology.ages[-1])
