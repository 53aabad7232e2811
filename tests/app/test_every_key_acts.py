"""Every key of a study either changes a result or is refused. Values are drawn with a seed."""

import functools
import json
import random

import interface
import numpy as np
import pandas as pd
import pytest
import toy

import yearclass as yc
from yearclass.study.settings import Study

LIFE = {"linf": 100, "k": 0.2, "m": 0.2, "weight_a": 1e-5, "maturity_age": 4}
LIFE |= {"selection_age": 3, "last_age": 15}
BASE = {
    "format": 2,
    "blim": 150,
    "data": {"file": "stock.csv", "fbar_ages": "4-6", "plus_group": True, "draws": "draws.csv"},
    "ices": {"years": 30, "kept": 8},
    "risk": {"years": 7, "max_draws": 0},
    "rules": [{"name": "a", "formula": "0.3*min(1, ssb/300)*min(index, 1.2)"}],
}
MLE = {"data.draws": None, "fit.curves": ["ricker"], "fit.method": "mle", "fit.draws": 50}
BAYES = {"data.draws": None, "fit.curves": ["ricker"], "fit.ar1": False, "fit.drift": False}
PAIRS = {"data.file": "pairs.csv", "data.fbar_ages": None, "data.plus_group": None}
FLEETS = {"data.file": "fleets.csv", "model.fleets.net.f": 0.02}
AGREED = {"ices.fmsy": 0.3, "ices.btrigger": 400, "forecast.deterministic": True}
LIMITS = {"framework": "pfmc", "limits.spr": 50, "limits.category": 1, "limits.years": 2}
LIMITS |= {"forecast.deterministic": True}
TUNED = {"rules": [{"name": x, "f": 0.3, "trigger": t} for x, t in (("a", 100), ("b", 400))]}
TUNED |= {"tuning.grid": {"f": [0.1, 0.5]}}
# The step that must change, what it needs, and each key with the range or the values to draw from.
CASES = [
    ("data", {}, {
        "data.name": ["x"], "data.years": ["2003-2011"], "data.fbar_ages": ["2-4", "3-5"],
        "data.fbar_weighted": [True],
        "data.plus_group": [False], "data.supply": [{"m": 0.5}], "data.ssb_unit": ["t"],
        "data.recruitment_unit": ["millions"], "data.file": ["fleets.csv"], "data.decimal": [","],
        "data.encoding": ["utf-16"], "data.stock": ["x"],
    }),
    ("data", {"data.file": "book.xlsx", "data.sheet": "stock"}, {
        "data.sheet": ["earlier"], "data.columns": [{"n": "revised"}],
    }),
    ("pairs", PAIRS | {"data.file": "zero.csv", "data.zero_recruits": "drop"}, {
        "data.lag": [1, 2], "data.zero_recruits": (0.1, 1),
    }),
    ("population", PAIRS, {"data.biology": ["biology.csv"], "data.spawns_once": [True]}),
    ("population", {"surveys.net.cv": 0.2}, {
        **{f"surveys.net.{x}": (0.3, 0.6) for x in ("timing", "cv", "correlation", "catchability")},
        "surveys.net.measures": ["ssb"], "surveys.net.ages": ["2-3"], "surveys.net.early": [True],
    }),
    ("biology", {"data.file": None, "data.fbar_ages": None, "data.plus_group": None,
                 "life_history": LIFE}, {
        **{f"life_history.{x}": (0.3, 0.9) for x in (
            "linf", "k", "t0", "weight_a", "weight_b", "m", "maturity_age", "maturity_width",
            "selection_age", "selection_width", "spawning_time", "eggs_per_weight")},
        "life_history.first_age": [1, 2], "life_history.last_age": [9, 20],
        "life_history.plus_group": [False],
    }),
    ("draws", MLE, {
        "draws": [7, 30], "fit.curves": [["cushing"]], "fit.years": ["2002-2010"],
        "fit.exclude": [[2004], [2007]], "fit.ar1": [False], "fit.regime_shifts": [[2006]],
        "fit.seed": [2, 3], "fit.draws": [60], "fit.covariates": [["J"]],
    }),
    ("draws", MLE | {"fit.ar1": False}, {"fit.scale": ["raw"]}),
    ("draws", MLE | {"fit.regime_shifts": [2006]}, {"fit.projected_regime": [2002]}),
    ("draws", MLE | {"fit.curves": ["hockey-stick"]}, {"fit.breakpoint": (250, 280)}),
    ("draws", BAYES, {
        "fit.method": ["mle"], "fit.errors": ["student-t"], "fit.drift": [True], "fit.chains": [3],
        "fit.ssb_cv": (0.1, 0.3), "fit.recruitment_cv": (0.1, 0.3),
        "fit.priors": [{"sigma": "lognormal(0, 0.1)"}],
        "fit.priors_without_drift": [{"sigma": "lognormal(0, 0.1)"}],
    }),
    ("draws", BAYES | {"fit.drift": True}, {"fit.learnt_priors": [True]}),
    ("reference_points", {}, {"yield_kind": ["catch"], "centre": ["mean"], "spr": [[35], [50]]}),
    ("risk", {}, {
        "format": [1], "blim": (180, 250), "data.draws": ["other.csv"],
        "data.biology_by_year": [["biology.csv"]], "data.retrospective": ["retro.csv"],
        **{f"model.{x}": (0.05, 0.15) for x in (
            "start_f", "numbers_cv", "mohns_rho", "productivity", "clip", "m_cv", "f_cv", "f_phi",
            "assessment_cv", "assessment_bias", "index_cv", "implementation_cv", "overshoot",
            "m_multiplier", "catchability_trend")},
        "model.estimator": ["perfect"], "model.survival_error": [False],
        "model.calibrated": [False], "model.years": ["2001-2004"], "model.resample": [False],
        "model.selectivity_years": ["2001-2004"], "model.recruitment": ["mean"],
        "model.residuals": ["resample"], "model.known_recruits": [[20], [30, 400]],
        "model.covariates": [{"sst": 1.0}], "model.advice_lag": [1], "model.seed": [2, 3],
        "model.solve_together": [True],
        "risk.years": [6], "risk.periods": [{"x": "2-3"}], "risk.limit": (0.7, 0.9),
        "risk.collapse": (0.8, 1), "forecast.intermediate": [False],
        "forecast.intermediate_f": (0.6, 0.9), "forecast.intermediate_catch": (10, 50),
        "forecast.years": ["2001-2002"], "forecast.selectivity_years": ["2001-2002"],
        "forecast.recruitment": (50, 90), "forecast.numbers": [[90, 80, 70, 60, 50, 40]],
    }),
    ("risk", PAIRS | {"data.spawns_once": True}, {"model.outcome_cv": (0.1, 0.4)}),
    ("model", {}, {"model.index": [{2010: 3, 2011: 2, 2012: 4}], "data.index": ["index.csv"]}),
    ("model", {"data.index": "index.csv"}, {
        "data.index_column": ["autumn"], "model.index_lag": [1],
    }),
    ("risk", {"model.estimator": "perfect"}, {"model.intermediate_tac": [True]}),
    ("risk", {"blim": 1}, {"risk.max_draws": [200]}),
    ("risk", {"model.assessment_cv": 0.2}, {"model.assessment_phi": (0.3, 0.8)}),
    ("risk", {"model.overshoot": 0.1}, {"model.f_cap": (0.05, 0.15)}),
    ("risk", {"model.predation_rate": 0.1, "model.predators": 1}, {
        "model.predation_rate": (0.2, 0.3), "model.predators": (2, 3),
    }),
    ("risk", {"forecast.recruitment": 40}, {"forecast.replace_recruits": [1, 2]}),
    ("risk", FLEETS, {
        "model.fleets.net.f": (0.03, 0.05), "model.fleets.net.ages": ["1-2"],
        "model.fleets.net.catch": (1, 2),
    }),
    ("risk", {"rules": []}, {"framework": ["dfo"]}),
    ("limits", LIMITS, {
        "limits.spr": (30, 40), "limits.rule": ["25-5"], "limits.category": [2, 3],
        "limits.p_star": (0.3, 0.4), "limits.years": [3],
    }),
    ("robustness", {}, {"worlds": [{"poor": {"productivity": 0.5}}]}),
    ("ices", {"blim": 60}, {
        "ices.ssb_cv": (0.3, 0.5), "ices.bpa": (200, 300), "ices.btrigger": (200, 300),
        **{f"ices.{x}": (0.1, 0.2) for x in ("flim", "fpa", "fmsy", "fmsy_lower", "fmsy_upper")},
        "forecast.fmsy": (0.1, 0.2), "ices.years": [20], "ices.kept": [4],
    }),
    ("ices", {"blim": 10, "ices.fmsy": 0.5}, {"ices.raise_btrigger": [True]}),
    ("blim", {"blim": "spasmodic"}, {"ices.large_year_classes": (0.8, 0.95)}),
    ("forecast", AGREED, {
        "forecast.tac": (20, 60), "forecast.tac_changes": [[0.3]], "forecast.last_advice": (20, 60),
        "forecast.ssb_year": ["advice"], "forecast.deterministic": [False],
    }),
    ("forecast", AGREED | {"forecast.deterministic": False, "forecast.scenarios": [{"f": 0.9}]}, {
        "forecast.probability": (0.2, 0.4), "forecast.scenarios.name": ["x"],
        **{f"forecast.scenarios.{x}": (0.1, 0.2) for x in (
            "f", "f_multiplier", "catch", "probability", "next_f")},
        "forecast.scenarios.ssb": (250, 300),
    }),
    ("decision_table", AGREED | {"decision_table.catches": [30], "decision_table.years": 2}, {
        "decision_table.catches": [[[20, 40]]], "decision_table.years": [3],
        "decision_table.states": [["convention"]], "decision_table.points": [{"x": 300}],
    }),
    ("rebuilding", AGREED | {"rebuilding.years": 1, "rebuilding.year": 2019}, {
        "rebuilding.target": (300, 350), "rebuilding.probability": (0.7, 0.9),
        "rebuilding.year": [2021], "rebuilding.reached": ["by"],
    }),
    ("rebuilding", AGREED | {"rebuilding.years": 1}, {"rebuilding.years": [30]}),
    ("tuning", TUNED, {
        "tuning.rule": ["b"], "tuning.grid": [{"f": [0.2, 0.4]}], "tuning.period": ["short"],
        "tuning.worlds": [["convention"]],
    }),
]  # fmt: skip
# A rule's keys are tried on every kind of rule.
TARGETS = [{"f": 0.3}, {"catch": 50}, {"harvest_rate": 0.2}, {"escapement": 90}]
TARGETS += [
    {"index_rule": "rb"},
    {"steps": [90, 200]},
    {"formula": "a*biomass", "parameters": {"a": 0.1}},
]
PARTS = {"trigger": 300, "memory": 0.5, "max_change": 0.2, "buffer_sigma": 0.5, "p_star": 0.4}
PARTS |= {"banking": 0.2, "banking_above": 200}
OF_A_RULE = {
    **dict.fromkeys(("f", "catch", "harvest_rate", "escapement", "f_cap", "step"), (0.6, 0.9)),
    **dict.fromkeys((*PARTS, "limit", "protect", "forty_ten", "max_fall"), (0.05, 0.1)),
    **dict.fromkeys(("stable_above", "floor", "cap"), (10, 20)),
    **{"name": ["x"], "steps": [[5, 6]], "formula": ["a*ssb"], "glide_years": [2, 3]},
    **{"reference_age": [2, 3], "average": ["forward"], "weights": ["catch"], "on": ["index"]},
    **{"sets": ["catch"], "parameters": [{"a": 0.3}]},
    **{"tac_years": [3], "index_rule": ["2-over-3"]},
    **dict.fromkeys(("share_below_blim", "min_share_below_blim", "banking_f"), (0.2, 0.3)),
}
# These have their own tests: two start whole runs, and one needs an assessment that failed.
ELSEWHERE = {"hindcast", "scenarios", "data.allow_unconverged"}
# Here the data has nothing for the key to act on, or the result could not be projected.
REFUSED = {"data.stock", "data.encoding", "data.decimal", "model.residuals"}
REFUSED |= {"model.covariates", "model.fleets.net.catch", "fit.scale"}


def drawn(key, values):
    generator = random.Random(key)
    return generator.uniform(*values) if isinstance(values, tuple) else generator.choice(values)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder, stock = tmp_path_factory.mktemp("keys"), toy.stock()
    rows = stock.data.to_dataframe().reset_index()
    pairs = stock.pairs().to_frame()[["year", "ssb", "recruitment"]]
    tables = {
        "stock": rows,
        "retro": pd.DataFrame({"year": [2010, 2011], "base": [90, 80], "peel 1": [99, None]}),
        "index": pd.DataFrame({"year": [2010, 2011, 2012], "index": [3, 2, 4], "autumn": 5}),
        "fleets": pd.concat(
            [rows.assign(fleet="trawl"), rows.assign(fleet="net", f=0.1 / rows.age)]
        ),
        "pairs": pairs,
        "zero": pairs.assign(recruitment=pairs.recruitment.mask(pairs.year == 2005, 0)),
        "biology": toy.biology().to_frame().drop(columns="fecundity"),
        "draws": toy.draws(n=50, sigma=0.4).table[["curve", "alpha", "K", "sigma"]],
        "other": toy.draws(n=50, sigma=0.6).table[["curve", "alpha", "K", "sigma"]],
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        rows.assign(revised=1.2 * rows.n).to_excel(book, sheet_name="stock", index=False)
        rows[rows.year < 2012].to_excel(book, sheet_name="earlier", index=False)

    @functools.cache
    def numbers(step, changes):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            found = getattr(yc.prepare(Study.checked(BASE).but(json.loads(changes))), step)
        if hasattr(found, "to_dataset"):
            return repr(found.to_dataset().to_dict())
        # Notes would differ even where the numbers did not.
        table = found.summary() if hasattr(found, "summary") else found
        return table.to_json() if isinstance(table, pd.DataFrame) else repr(table)

    return lambda step, changes: numbers(step, json.dumps(changes))


@pytest.mark.parametrize(
    ("step", "needs", "key", "values"),
    [pytest.param(s, n, k, x, id=k) for s, n, keys in CASES for k, x in keys.items()],
)
def test_a_key_changes_its_step_or_is_refused(result, step, needs, key, values):
    change = {key: drawn(key, values)}
    if key.startswith("forecast.scenarios."):
        change = {"forecast.scenarios": [{"name": "own", "f": 0.9, key[19:]: change[key]}]}
        needs = needs | {"forecast.scenarios": [{"name": "own", "f": 0.9}]}
    before = result(step, needs)
    if key in REFUSED:
        with pytest.raises(yc.InputError):
            result(step, needs | change)
    else:
        assert result(step, needs | change) != before


@pytest.mark.parametrize("key", OF_A_RULE)
def test_a_rule_s_key_changes_the_rule_or_is_refused(key):
    def made(keys):
        rule = Study.checked({"rules": [keys]}).rules[0].rule(None)
        return rule.structure, rule.parameters, rule.label

    acted = []
    for keys in [*TARGETS, *(target | PARTS for target in TARGETS)]:
        try:
            acted.append(made(keys | {key: drawn(key, OF_A_RULE[key])}) != made(keys))
        except yc.InputError:
            continue
    assert acted and np.all(acted)


def test_no_key_is_left_out():
    schema = Study.model_json_schema()
    keys = set(interface.study_keys(schema, schema["$defs"], ""))
    tables = {key.rpartition(".")[0] for key in keys}
    tried = {key.replace(".net", "") for _, _, own in CASES for key in own}
    assert keys - tables - ELSEWHERE == tried | {f"rules.{key}" for key in OF_A_RULE}
