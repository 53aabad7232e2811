"""Study files, and the pipeline's choices."""

import re
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import yearclass as yc
from yearclass.pipeline.analysis import Analysis
from yearclass.stocks.examples import simulate_cod
from yearclass.study.inputs import Inputs
from yearclass.study.rules import RuleSettings
from yearclass.study.settings import Study, read_study
from yearclass.study.tables import parse_grid

TEXT = 'blim = 100\n[data]\nfile = "þorskur.csv"\nfbar_ages = "5-10"\n[model]\nf_cv = 0.3\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_reads_a_study_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "s.toml").write_text(TEXT, encoding, newline=newline)
    with pytest.warns(match="not UTF-8") if encoding == "cp1252" else nullcontext():
        study = read_study(tmp_path / "s.toml")
    assert (study.data.file, study.data.fbar_ages) == (tmp_path / "þorskur.csv", (5, 10))
    assert (study.blim, study.model.f_cv) == (100, 0.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("blimm = 5", "Did you mean 'blim'"),
        ("[modle]", "Did you mean 'model'"),
        ("[[rules]]\nf = 0.2\ntriger = 5", r"In rules\[1\].*Did you mean 'trigger'"),
        ("[data]\nblim = 5", "belongs at the top"),
        ("f_cv = 0.2", r"belongs in \[model\]"),
        ("blim = 1,5", "line 1"),
        ('blim = "lowst"', "Did you mean 'lowest'"),
        ("blim = nan", "Blim is nan"),
        ("[model]\nf_cv = true", "f_cv is True"),
        ("format = 4", "Upgrade"),
        ("[[rules]]\ntrigger = 5", "exactly one of"),
        ('[[rules]]\nf = "fmys"', "Did you mean 'fmsy'"),
        ("[[rules]]\nf = 0.2\nlimit = 5", "no effect without trigger"),
        ('[risk]\nyears = 10\nperiods = {long = "5-20"}', "at most 10"),
        ("[forecast]\nintermediate_f = 0.2\nintermediate_catch = 5", "only one of intermediate_f"),
        ("[life_history]\nlinf = 3", "life_history.k is missing"),
    ],
)
def test_a_bad_study_names_the_file_and_the_fix(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(yc.InputError, match=f"s.toml.*{message}"):
        read_study(tmp_path / "s.toml")


def test_grids_include_both_ends():
    assert parse_grid("0:0.3:0.1") == [0, 0.1, 0.2, 0.3]
    assert parse_grid("0:1:0.4") == [0, 0.4, 0.8, 1]
    assert parse_grid("0.2,0.5") == [0.2, 0.5]


@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        ({"f": "0.5*fmsy", "trigger": "bpa", "protect": 7}, yc.Rule.ices(0.2, 140, 7)),
        ({"f": 0.3, "glide_years": 5, "forty_ten": 900}, yc.Rule.glide(0.3).forty_ten(900)),
        (
            {
                "harvest_rate": 0.2,
                "reference_age": 4,
                "weights": "catch",
                "trigger": 220,
                "memory": 0.5,
                "stable_above": 220,
            },
            yc.Rule.icelandic_cod(220),
        ),
        (
            {
                "catch": 9,
                "buffer_sigma": 0.5,
                "p_star": 0.4,
                "max_change": 0.1,
                "max_fall": 0.2,
                "floor": 1,
                "cap": 8,
            },
            yc.Rule.catch(9).buffer(0.5, 0.4).limit_change(0.1, 0.2).floor(1).cap(8),
        ),
        ({"steps": [1, 2], "on": "index"}, yc.Rule.steps(1, 2, on="index")),
        ({"escapement": "bpa"}, yc.Rule.escapement(140)),
    ],
)
def test_a_table_makes_the_same_rule_as_python(keys, rule):
    made = RuleSettings(**keys).rule({"fmsy": 0.4, "bpa": 140}.__getitem__)
    assert (made.structure, made.parameters) == (rule.structure, rule.parameters)


def test_every_key_is_documented():
    text = (Path(__file__).parents[2] / "docs" / "study-file.md").read_text("utf-8")
    schema = Study.model_json_schema()
    keys = {
        key for table in (schema, *schema["$defs"].values()) for key in table.get("properties", ())
    }
    assert len(keys) > 90
    assert not keys - set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", text))))


def test_the_study_recovers_the_simulated_truth(cod):
    truth = simulate_cod.TRUTH
    true_fmsy = yc.reference_points(cod.biology, yc.Draws.fixed("beverton-holt", **truth))["msy"].f
    assert cod.converged
    assert cod.reference_points["msy"].f_lower < true_fmsy < cod.reference_points["msy"].f_upper
    fitted = cod.convention_fits["beverton-holt"].summary().set_index("parameter")
    # The scatter that this one series has, which happens to be below the true sigma.
    curve = yc.curve("beverton-holt")(cod.pairs.ssb, alpha=truth["alpha"], K=truth["K"])
    truth = truth | {"sigma": np.log(cod.pairs.recruitment / curve).std()}
    for name in ("alpha", "K", "sigma"):
        assert fitted.lower[name] < truth[name] < fitted.upper[name]


def test_the_pipeline_is_the_library_s_own_steps(cod):
    stock = yc.example("simulated-cod")
    fits = yc.fit(stock, ar1=True, drift=True, learnt_priors=True, biology=cod.biology)
    model = yc.operating_model(stock, fits.draws(), timeline={}, calibrated=True)
    rule = yc.Rule.ices(cod.ices["fmsy"], cod.ices["btrigger"])
    assert yc.risk(model, rule, blim=100).period().catch[0] == cod.risk.period().catch[0]


def test_warns_of_a_blim_in_other_units_or_chosen_by_default(cod):
    assert "unit" in " ".join(cod.analysis({"blim": 100_000}).risk.warnings)
    analysis = cod.analysis({"blim": "breakpoint"})
    assert analysis.blim == pytest.approx(
        cod.convention_fits["hockey-stick"].estimates["K"], rel=0.03
    )


def test_every_public_name_resolves_and_is_documented():
    text = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
    for module in (yc, yc.plots):
        for name in module.__all__:
            assert getattr(module, name)
            assert re.search(rf"`{name}\b", text), name


def test_warns_when_pairs_and_a_biology_do_not_belong_together(cod):
    def warnings(pairs):
        study = Study.checked(
            {"blim": 100, "fit": {"method": "mle", "curves": "ricker", "draws": 50}}
        )
        return " ".join(Analysis(study, Inputs(pairs, cod.biology)).warnings)

    assert "units" not in warnings(cod.pairs)
    assert "Check the units" in warnings(
        replace(cod.pairs, recruitment=1000 * cod.pairs.recruitment)
    )
    assert "starts at age 3" in warnings(replace(cod.pairs, lag=1))
