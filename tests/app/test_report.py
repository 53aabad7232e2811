"""The report, in a real browser where there is one."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import yearclass as yc

NAME, RULE = "<script>document.title='run'</script>", "=1+1 <b>$x$ {y}"
PROBE = """<!doctype html><iframe src="report.html" width="1100" height="800"></iframe><pre></pre>
<script>onload = () => { const page = frames[0].document, images = [...page.images];
document.querySelector('pre').textContent = encodeURIComponent(JSON.stringify({
  heading: page.querySelector('h1').textContent, first: page.querySelector('h1 + *').id,
  text: page.body.innerText, markup: page.querySelectorAll('script, b').length,
  figures: page.querySelectorAll('figure img').length,
  equations: page.querySelectorAll('math').length,
  broken: images.filter(image => !image.naturalWidth).length,
  fetched: frames[0].performance.getEntriesByType('resource').map(entry => entry.name),
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth })) }</script>"""


@pytest.fixture(scope="module")
def awkward(cod, tmp_path_factory):
    data = replace(cod.data, name=NAME)
    named = replace(cod, data=data, inputs=replace(cod.inputs, data=data))
    return (
        named.rerun(yc.Rule.ices(0.3, 200).named(RULE))
        .save(tmp_path_factory.mktemp("awkward"))
        .parent
    )


def chromium(folder, *arguments):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [program, *flags, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def test_in_a_browser_it_is_whole_offline_and_text_stays_text(awkward):
    (awkward / "probe.html").write_text(PROBE)
    dom = chromium(awkward, "--dump-dom", (awkward / "probe.html").as_uri())
    seen = json.loads(unquote(re.search(r"<pre>(.+)</pre>", dom)[1]))
    assert (seen["heading"], seen["first"]) == (NAME, "answer")
    assert RULE in seen["text"]
    assert seen["figures"] >= 20
    assert seen["equations"] >= 10
    assert (seen["markup"], seen["broken"], seen["fetched"], seen["overflow"]) == (0, 0, [], 0)


def test_it_prints(awkward):
    chromium(awkward, f"--print-to-pdf={awkward / 'a.pdf'}", (awkward / "report.html").as_uri())
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", (awkward / "a.pdf").read_bytes())) <= 12


def test_text_stays_text_in_a_spreadsheet(awkward):
    for name in ("risk", "rules", "projections", "risk_by_model"):
        assert set(pd.read_csv(awkward / "tables" / f"{name}.csv").rule) == {f"'{RULE}"}
    assert pd.read_csv(awkward / "tables" / "catch_scenarios.csv").tac_change.min() == -1


def test_every_figure_has_its_table(saved):
    page = (saved / "report.html").read_text("utf-8")
    tables = re.findall(r"Numbers: (tables/\w+\.csv)", page)
    assert len(tables) == page.count("<figure>")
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
