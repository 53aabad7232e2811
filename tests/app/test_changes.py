"""A change to a study replaces what it names and nothing else, however it is written."""

import copy
import functools
import json

import pandas as pd
import pytest
import toy
from hypothesis import given, settings
from hypothesis import strategies as st

import yearclass as yc
from yearclass.cli.flags import _changes
from yearclass.pipeline.analysis import Analysis
from yearclass.study.inputs import Inputs
from yearclass.study.settings import Study, read_study
from yearclass.workflows import batches

PRIOR, OTHER = "lognormal(0, 1)", "lognormal(1, 2)"
SHARES, PRIORS = (0.1, 0.2, 0.3), (PRIOR, OTHER)
VALUES = {
    ("blim",): (10, 20),
    ("data", "name"): ("a.b", "none"),
    ("data", "supply", "m"): SHARES,
    ("data", "supply", "maturity"): SHARES,
    ("data", "columns", "ssb"): ("S", "B.4"),
    ("fit", "seed"): (2, 3),
    **{("fit", "priors", name): PRIORS for name in ("sigma", "ricker.K", "ricker.alpha")},
    ("model", "f_cv"): SHARES,
    **{("model", "covariates", name): SHARES for name in ("sst", "sst.winter")},
    **{("model", "fleets", name, "f"): SHARES for name in ("net", "mesh 0.5")},
    **{("risk", "periods", name): ((1, 2), (3, 9)) for name in ("early", "0.5 gen.")},
    **{("tuning", "grid", name): ((0.1, 0.2), (0.3,)) for name in ("f", "trigger")},
    **{
        ("worlds", name, *key): SHARES
        for name in ("poor", "rho 0.3", "rho 0.3.1", "f_cv")
        for key in (("mohns_rho",), ("m_cv",), ("covariates", "sst.winter"), ("fleets", "net", "f"))
    },
}
SOME = st.fixed_dictionaries({}, optional={path: st.sampled_from(x) for path, x in VALUES.items()})


def nested(values):
    tables = {}
    for (*within, key), value in values.items():
        functools.reduce(lambda table, step: table.setdefault(step, {}), within, tables)[key] = (
            value
        )
    return tables


def dotted(steps, quote):
    return ".".join(f"{quote}{step}{quote}" for step in steps)


@settings(max_examples=150)
@given(SOME, SOME, st.data())
def test_any_spelling_of_any_change_keeps_all_else(before, change, data):
    spelled = {}
    for path, value in change.items():
        at = data.draw(st.integers(1, len(path)))
        key = dotted(path[:at], data.draw(st.sampled_from(["", '"', "'"])))
        spelled[(key, *path[at:])] = value
    changes = {"data": {}, "fit": {}, "worlds": {}, "fit.priors": {}} | nested(spelled)
    untouched = copy.deepcopy(changes)
    changed = Study.checked(nested(before)).but(changes)
    assert changed.model_dump() == Study.checked(nested(before | change)).model_dump()
    assert changes == untouched


BASE = f"""
[data]
file = "cod.csv"
[fit.priors]
sigma = "{PRIOR}"
"ricker.alpha" = "{PRIOR}"
[worlds.poor]
productivity = 0.5
[worlds."rho 0.3"]
mohns_rho = 0.3
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "s.toml").write_text(BASE)
    return tmp_path / "s.toml"


@pytest.mark.parametrize(
    "changes",
    [
        {"fit": {"priors": {"ricker.K": OTHER}}},
        {"fit": {"priors": {"ricker": {"K": OTHER}}}},
        _changes({"prior": [f"ricker.K={OTHER}"]}),
        _changes({"prior": [f"ricker.K={OTHER}"], "set": ["fit.priors={}"]}),
        _changes({"set": [f"fit.priors.ricker.K={OTHER}"]}),
        _changes({"set": [f'fit.priors."ricker.K"={OTHER}']}),
        _changes({"set": [f'fit={{priors={{ricker.K="{OTHER}"}}}}']}),
    ],
    ids=json.dumps,
)
def test_a_curve_s_prior_joins_the_others(file, changes):
    priors = read_study(file).but(changes).fit.priors
    assert priors == {"sigma": PRIOR, "ricker.alpha": PRIOR, "ricker.K": OTHER}


def test_an_empty_table_changes_nothing(file):
    study = read_study(file)
    assert study.but({name: {} for name in ("data", "fit", "model", "worlds")}) == study.but(
        {"model.seed": 1}
    )
    assert study.but({"data": {}}).data.file == file.parent / "cod.csv"


def test_none_removes_a_table_or_an_entry(file):
    study = read_study(file)
    assert list(study.but({"worlds": {"rho 0.3": None}}).worlds) == ["poor"]
    assert list(study.but({"fit.priors.ricker.alpha": None}).fit.priors) == ["sigma"]
    assert study.but(_changes({"set": ["fit.priors=none"]})).fit.priors == {}


def test_a_name_in_quotes_may_hold_anything():
    study = Study().but(_changes({"set": ['worlds."a=b.f_cv".m_cv=0.2']}))
    assert study.worlds == {"a=b.f_cv": {"m_cv": 0.2}}


def test_a_key_within_a_list_or_a_number_is_refused():
    for key in ("rules.f", "blim.x"):
        with pytest.raises(yc.InputError, match="Give its whole value"):
            Study().but({key: 1})


def test_one_way_to_say_a_thing_takes_the_place_of_the_other():
    net = {"net": {"f": 0.1, "ages": "1-2"}}
    study = Study().but({"ices.fmsy": 0.2, "forecast.intermediate_f": 0.1, "model.fleets": net})
    other = {"forecast": {"fmsy": 0.3, "intermediate_catch": 5}, "model.fleets.net.catch": 9}
    assert study.but(other).model_dump() == Study().but(other).model_dump()


def test_a_batch_s_scenarios_keep_the_siblings(file):
    file.write_text(
        f'{BASE}[scenarios]\nfit.priors."ricker.K" = ["{OTHER}"]\nworlds."rho 0.3".m_cv = [0.1]'
    )
    [(_, study)] = batches._scenarios(read_study(file).but({"scenarios": {"model.f_cv": [0.4]}}))
    assert study.fit.priors == {"sigma": PRIOR, "ricker.alpha": PRIOR, "ricker.K": OTHER}
    assert study.worlds == {
        "poor": {"productivity": 0.5},
        "rho 0.3": {"mohns_rho": 0.3, "m_cv": 0.1},
    }
    assert study.model.f_cv == 0.4


def test_an_operating_model_changes_one_fleet_and_keeps_the_others():
    rows = toy.stock().data.to_dataframe().reset_index()
    fleets = [rows.assign(fleet=name, f=rows.f / 3) for name in ("trawl", "net", "line")]
    stock = yc.read(pd.concat(fleets), fbar_ages="4-6", plus_group=True)
    held = {"net": {"f": 0.02}, "line": {"f": 0.03}}
    worlds = {"quota": {"fleets": {"net": {"catch": 1}}}, "free": {"fleets": {}}}
    study = Study.checked({"blim": 50, "model": {"fleets": held}, "worlds": worlds})
    models = Analysis(study, Inputs(stock, draws=toy.draws(n=5))).worlds
    assert models["quota"].settings.model_dump(exclude_unset=True)["fleets"] == held | {
        "net": {"catch": 1}
    }
    assert models["free"].settings.fleets == {}
