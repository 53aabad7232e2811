"""EqSim's and FLasher's stored results."""

import numpy as np
import pandas as pd
import peers
import pytest
import toy

from yearclass.projections.advice.forecast import forecast
from yearclass.projections.advice.scan import scan
from yearclass.projections.simulation.operating_model import operating_model
from yearclass.projections.simulation.rules import Rule
from yearclass.projections.simulation.running import simulate
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.reading.sources import read_draws


def eqsim(shared, name, run, draws=None, **settings):
    """Our scan on a run's settings, the run, and its medians and P(SSB < Blim) by F."""
    stock, reference = peers.load(shared, name)
    folder, run = shared / "stocks" / name, reference["eqsim"]["runs"][run]
    given = run["settings"]
    model = operating_model(
        stock,
        draws or read_draws(folder / "eqsim" / "draws_seed1_with_rho.csv"),
        years=tuple(given["bio.years"]), f_cv=given["Fcv"], f_phi=given["Fphi"], clip=3, **settings,
    )  # fmt: skip
    ours = scan(model, given["Fscan"], blim=given["Blim"], btrigger=given["Btrigger"])
    table = pd.read_csv(folder / run["rbp_csv"]).pivot(
        index="Ftarget", columns="variable", values="p50"
    )
    risk = pd.read_csv(folder / run["pProfile_csv"]).query("variable == 'Blim'").value
    return ours, run, table.assign(risk=risk.to_numpy())


@pytest.mark.parametrize("run", ["seed1_noBtrigger", "seed1_Btrigger"])
@pytest.mark.parametrize("name", ["saiNS", "ple4"])
def test_scan_matches_eqsim(shared, name, run):
    ours, run, theirs = eqsim(shared, name, run)
    assert ours.f05 == pytest.approx(run["Refs"]["catF"]["F05"], abs=0.01)
    safe, table = (theirs.risk < 0.25).to_numpy(), ours.summary()
    np.testing.assert_allclose(table.ssb_median[safe], theirs["Spawning stock biomass"][safe], 0.03)
    np.testing.assert_allclose(table.catch_median[safe], theirs.Catch[safe], 0.03)
    ends = [run["Refs2"]["lanF"][end] for end in ("Medlower", "Medupper")]
    assert ours.f_range() == pytest.approx(ends, abs=0.02)


@pytest.mark.parametrize("run", ["deterministic_noBtrigger", "deterministic_Btrigger"])
def test_noise_free_scan_matches_eqsim(shared, run):
    curve = peers.load(shared, "saiNS")[1]["eqsim"]["runs"][run]["sr"]
    draws = Draws.fixed("ricker", a=curve["a"], b=curve["b"])
    ours, _, theirs = eqsim(shared, "saiNS", run, draws, resample=False, numbers_cv=0)
    ssb = ours.data.ssb
    settled = (ssb.sel(quantile="p95") / ssb.sel(quantile="p05") < 1 + 1e-7).values
    assert settled.sum() >= 10
    table = ours.summary()[settled]
    np.testing.assert_allclose(table.ssb_median, theirs["Spawning stock biomass"][settled], 1e-6)
    np.testing.assert_allclose(table.catch_median, theirs.Catch[settled], 1e-6)


@pytest.fixture
def flasher(shared):
    stock, reference = peers.load(shared, "ple4")
    case = reference["short_term_forecast"]
    inputs = {name: x for name, x in case["inputs"].items() if not name.endswith("2017")}
    biology = Biology(ages=inputs.pop("age"), **inputs)
    draws = Draws.fixed("constant", R0=case["settings"]["recruitment"])
    return operating_model(stock, draws, schedule=[biology], **toy.QUIET), case


@pytest.mark.parametrize(
    ("run", "rule"), [("fixed_f", Rule.f(0.3)), ("fixed_catch", Rule.catch(120000))]
)
def test_projection_matches_flasher(flasher, run, rule):
    model, case = flasher
    ours, theirs = simulate(model, rule, 3), pd.DataFrame(case[run]["summary"])
    assert list(ours.year) == list(theirs.year)
    for name in ("ssb", "catch", "landings", "f"):
        np.testing.assert_allclose(ours[name][0, 0], theirs[name.replace("f", "fbar")], 1e-6)


@pytest.mark.parametrize(
    ("run", "row", "options"),
    [
        ("fixed_f", "FMSY", {"intermediate_f": 0.3, "fmsy": 0.3}),
        ("fixed_catch", "TAC +0%", {"intermediate_catch": 120000}),
    ],
)
def test_forecast_table_matches_flasher(flasher, run, row, options):
    model, case = flasher
    ours = forecast(model, blim=207000, **options).table.set_index("scenario").loc[row]
    _, advice, after = case[run]["summary"]
    expected = [*(advice[name] for name in ("catch", "landings", "discards", "fbar")), after["ssb"]]
    assert list(ours[["catch", "landings", "discards", "f", "ssb"]]) == pytest.approx(
        expected, 1e-6
    )
