"""The command-line contract."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import peers
import pytest
import toy

from yearclass.results import load
from yearclass.stocks.examples.bundled import example_path

COD, PRAWNS = example_path("simulated-cod"), example_path("tiger-prawns")
FEW_DRAWS = ("--set", "draws=125", "--set", "risk.max_draws=0")
LIFE = """
[life_history]
linf = 100
k = 0.2
m = 0.2
weight_a = 1e-5
maturity_age = 4
selection_age = 3
last_age = 15
"""


@pytest.fixture
def biology(tmp_path):
    toy.biology().to_frame().drop(columns="fecundity").to_csv(tmp_path / "biology.csv", index=False)
    return "biology.csv"


DEMO = """
import sys
from yearclass.cli import main, second_core
second_core.cores = lambda: 2
try:
    main()
finally:
    print("Imported:", *{"matplotlib", "pymc"} & set(sys.modules), file=sys.stderr)
"""


def test_demo_writes_the_whole_study_and_says_it_is_simulated(cod, saved, tmp_path):
    """As a user runs it: with a second process to draw, and with the kernels that `cod` stored."""
    command = [sys.executable, "-W", "error", "-c", DEMO, "demo", "--out", tmp_path, "--json"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr.splitlines()[-1]) == (0, "Imported:"), done.stderr
    document = json.loads(done.stdout)
    assert document == cod.to_dict() == load(tmp_path).to_dict()
    assert "Simulated" in document["name"]
    assert len(document["risk"]["rules"]) >= 3
    assert len(pd.read_csv(tmp_path / "tables/risk.csv")) == 4 * len(document["risk"]["rules"])
    tables = [path.relative_to(saved) for path in (saved / "tables").iterdir()]
    for name in ("report.html", "summary.json", *tables):
        assert (tmp_path / name).read_bytes() == (saved / name).read_bytes(), name


def test_verify_reports_claims_in_order(cli):
    result = cli(
        "verify", "--claim", "log(S*E) == log(S) + log(E)", "--claim", "2*N == N", "--json"
    )
    assert [claim["status"] for claim in result.json["claims"]] == ["proved", "refuted"]
    assert result.status == 1
    for _ in range(2):  # its own page may be replaced
        assert (
            cli(
                "verify", "--claim", "abs(h-1) == 1-h", "--assume", "0<h<1", "--out", "p.html"
            ).status
            == 0
        )
    Path("p.html").write_text(
        Path("p.html").read_text("utf-8").replace("<h1>", "<h1>Mine "), "utf-8"
    )
    assert cli("verify", "--claim", "x == x", "--out", "p.html").status == 2


def test_derive(cli):
    assert "sqrt" in cli("derive", "alpha*S/(1+(S/K)**2)").out


def test_fit_by_least_squares(cli):
    result = cli("fit", PRAWNS, "--curve", "ricker", "--method", "mle", "--json")
    [fit] = result.json["fits"]
    assert (fit["curve"], fit["converged"], fit["n"]) == ("ricker", True, 14)
    alpha = fit["parameters"]["alpha"]
    assert alpha["lower"] < alpha["estimate"] == pytest.approx(4.509746, abs=1e-6)
    assert fit["log_likelihood"] == pytest.approx(-7 * (np.log(2 * np.pi * 1.633811 / 14) + 1))
    assert "already paired" in result.out
    assert cli("fit", PRAWNS, "--method", "mle", "--lag", 2, "--json").json["fits"][0]["n"] == 12


def test_refpoints_match_flbrp(cli, shared):
    _, reference = peers.load(shared, "codIceland")
    case = reference["flbrp"]["ricker"]
    parameters = ("--param", f"alpha={case['sr']['a']}", "--param", f"K={1 / case['sr']['b']}")
    at_age = pd.DataFrame(reference["flbrp"]["at_age"]).rename(
        columns={"landings_weight": "catch_weight"}
    )
    at_age.drop(columns=["landings_sel", "discards_sel", "discards_weight"]).to_csv(
        "b.csv", index=False
    )
    stock = (shared / "stocks/codIceland/at_age.csv", "--fbar-ages", "5-10")
    for source in (("b.csv", "--no-plus-group"), stock):
        points = cli("refpoints", *source, "--curve", "ricker", *parameters, "--json").json
        for name in ("msy", "fmax"):
            ours, theirs = points["reference_points"][name], case["refpts"][name]
            expected = [theirs[key] for key in ("harvest", "yield", "ssb")]
            assert [ours[key] for key in ("f", "yield", "ssb")] == pytest.approx(expected, rel=1e-4)


def test_a_point_that_does_not_exist_is_null_with_a_reason(cli, shared):
    source = (shared / "stocks/solKA/at_age.csv", "--fbar-ages", "4-8")
    fmax = cli("refpoints", *source, "--json").json["reference_points"]["fmax"]
    assert fmax["f"] is None
    assert "no maximum" in fmax["reason"]


def test_per_recruit_work_from_life_history_alone(cli):
    Path("life.toml").write_text(LIFE)
    f40 = cli("refpoints", "life.toml", "--json").json["reference_points"]["spr40"]["f"]
    assert cli("per-recruit", "life.toml", "--f", f40, "--json").json["per_recruit"][0][
        "spr"
    ] == pytest.approx(0.4)
    assert "F0.1 is" in cli("run", "life.toml", "--out", "o").out


def test_scan_on_eqsim_s_draws(cli, shared):
    folder = shared / "stocks" / "saiNS"
    result = cli(
        "scan", folder / "at_age.csv", "--draws", folder / "eqsim/draws_seed1_with_rho.csv",
        "--f", "0:1.17:0.03", "--years", "2004-2013", "--fbar-ages", "3-6", "--blim", 106000,
        "--btrigger", 200000, "--f-cv", 0.212, "--f-phi", 0.423, "--json",
    ).json  # fmt: skip
    assert (result["f"][0], result["f"][-1], len(result["f"])) == (0, 1.17, 40)
    assert {len(result[key]) for key in ("ssb_median", "catch_median", "p_below_blim")} == {40}
    assert result["f05"] == pytest.approx(0.5709, abs=0.01)
    assert result["fmsy"] == pytest.approx(0.3314, abs=0.03)
    assert result["seconds"] > 0


def test_advice_commands_reuse_saved_results(cli, cod, saved):
    source = saved / "results.nc"
    assert cli("ices", source, "--json").json["fmsy"]["value"] == cod.ices["fmsy"]
    forecast = cli("forecast", source, "--json")
    assert forecast.json["scenarios"] == cod.forecast.to_dict()["scenarios"]
    assert "Fitting" not in forecast.err
    rules = (
        "--rule",
        "name=a, f=0.3, trigger=200",
        "--rule",
        "formula=0.3*min(1, ssb/b), parameters.b=200",
    )
    built, typed = cli("risk", source, *rules, *FEW_DRAWS, "--json").json["rules"]
    assert typed["periods"]["long"] == pytest.approx(built["periods"]["long"])
    tuned = cli(
        "tune",
        source,
        "--rule",
        "f=0.3, trigger=0",
        "--grid",
        "f=0.1:0.8:0.1",
        *FEW_DRAWS,
        "--json",
    ).json
    assert tuned["best"]["prob3"] <= 0.05 < tuned["grid"][-1]["prob3"]


def test_a_typed_curve_goes_from_text_to_a_risk_table(cli):
    text = "alpha*S/(1+(S/K)**2)"
    rules = ("--rule", "f=0.2", "--rule", "f=1.5")
    result = cli("risk", COD, "--curve", text, "--blim", 100, *rules, *FEW_DRAWS, "--json")
    light, heavy = (rule["periods"]["long"]["prob3"] for rule in result.json["rules"])
    assert result.json["converged"]
    assert light < 0.05 < 0.9 < heavy


def test_a_fit_that_has_not_converged_says_so_everywhere(cli):
    short = ("--curve", "ricker", "--set", "fit.draws=50", *FEW_DRAWS)
    result = cli("run", COD, "--blim", 100, *short, "--out", "o")
    assert result.status == 1
    assert "not converged" in result.out
    assert not json.loads(Path("o/summary.json").read_text("utf-8"))["converged"]
    assert "has not converged" in Path("o/report.html").read_text("utf-8")
    assert not pd.read_csv("o/tables/risk.csv").converged.any()
    later = cli("risk", "o/results.nc", "--rule", "f=0.2, trigger=0", "--json")
    assert (later.status, later.json["converged"]) == (1, False)


def test_pairs_give_a_fit_and_name_what_is_missing(cli, biology):
    quick = ("--method", "mle", "--curve", "ricker")
    assert "no biology by age" in cli("run", PRAWNS, *quick, "--out", "a").err
    assert "--biology" in cli("risk", PRAWNS).err
    given = cli(
        "risk",
        PRAWNS,
        "--set",
        "fit.method=mle",
        "--biology",
        biology,
        "--blim",
        "20% B0",
        "--rule",
        "f=0.1",
        "--json",
    )
    assert given.status == 0
    assert "start from equilibrium" in given.err


def test_a_salmon_study(cli, shared):
    source = shared / "formats/sr_series/ChinookKR.csv"
    salmon = ("--spawns-once", "--curve", "ricker", *FEW_DRAWS)
    result = cli("run", source, *salmon, "--out", "o", "--json").json
    points = {row["point"]: row for row in result["salmon"]}
    assert (
        0
        < points["U_MSY"]["lower"]
        < points["U_MSY"]["estimate"]
        < points["U_crash"]["estimate"]
        < 1
    )
    assert result["risk"]["rules"][0]["name"] == "Escapement goal S_MSY"


def test_check_and_init(cli, biology):
    assert "fbar ages        5 to 10" in cli("check", COD, "--fbar-ages", "5-10").out
    assert cli("init", biology, "--out", "sub/study.toml").status == 0
    assert 'file = "../biology.csv"' in Path("sub/study.toml").read_text("utf-8")
    assert (
        cli("refpoints", "sub/study.toml", "--json").json
        == cli("refpoints", biology, "--json").json
    )
    assert cli("init", biology, "--out", "sub/study.toml").status == 2


def test_a_starter_study_runs_as_it_stands(cli, cod):
    assert cli("init", "study.toml").status == 0
    assert (
        cli("ices", "study.toml", "--blim", 100, "--json").json["fmsy"]["value"] == cod.ices["fmsy"]
    )


BAD = {
    "no such file": (("run", "absent.csv"), "absent.csv"),
    "Fbar ages": (("run", COD, "--fbar-ages", "1-40"), "not within"),
    "years": (("risk", COD, "--years", "1800-1810"), "not within"),
    "Blim": (("run", COD, "--blim", "-5"), "Blim is -5"),
    "curve": (("fit", COD, "--curve", "rikcer"), "Did you mean 'ricker'"),
    "costly curve": (("fit", COD, "--curve", "S*a*9**9**9**9"), "too costly"),
    "grid": (("scan", COD, "--f", "1:0:0.1"), "first:last:step"),
    "huge grid": (("scan", COD, "--f", "0:1:1e-9"), "at most 10,000"),
    "draws": (("run", COD, "--set", "draws=1000000000"), "draws is"),
    "key": (("run", COD, "--set", "model.f_cw=1"), "Did you mean 'f_cv'"),
    "trigger": (("risk", COD, "--rule", "f=0.2, trigger=-1"), "bad trigger"),
    "percent": (("risk", COD, "--rule", "f=0.2, max_change=15"), "Write 0.15 for 15%"),
    "bare formula": (("risk", COD, "--rule", "0.3*min(1, ssb/200)"), "formula="),
    "floor": (("risk", COD, "--rule", "f=fmsy, floor=9, cap=5"), "floor 9 is above its cap"),
    "parameter": (
        ("refpoints", COD, "--curve", "ricker", "--param", "alpha=1"),
        "takes (alpha, K)",
    ),
    "not a number": (
        ("refpoints", COD, "--curve", "ricker", "--param", "alpha=x", "--param", "K=1"),
        "finite number",
    ),
    "not results": (("report", COD), "damaged"),
    "flag": (("run", COD, "--bilm", "5"), "No such option"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_input_is_refused_before_any_fit(cli, case):
    arguments, message = BAD[case]
    result = cli(*arguments)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert "Fitting" not in result.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "arguments", [["--help"], ["run", "--bilm"], ["run", "bad.toml"], ["scan", "x.csv", "--f", "x"]]
)
def test_help_and_refusals_load_neither_jax_nor_pymc(tmp_path, arguments):
    (tmp_path / "bad.toml").write_text('[[rules]]\nf = "fmsy"\nfloor = 2\ncap = 1\n')
    command = [sys.executable, "-X", "importtime", "-m", "yearclass", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == (0 if arguments == ["--help"] else 2)
    assert "typer" in imported
    assert not imported & {"jax", "pymc", "pytensor"}
    assert "Traceback" not in done.stderr
