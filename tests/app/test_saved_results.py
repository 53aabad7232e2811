import json
import re
from dataclasses import fields, make_dataclass, replace
from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import yearclass as yc
from yearclass.foundation.cautions import grave, gravest_first, note
from yearclass.inference import fit_curves
from yearclass.saving import groups, manifest, names, netcdf
from yearclass.study.settings import read_study

FORMATS = sorted((Path(__file__).parent / "formats").iterdir())


@pytest.fixture(scope="module")
def released():
    return yc.load(FORMATS[-1])


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def assert_contains(new, old, where="summary"):
    """All that `old` holds is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key in old:
            assert_contains(new[key], old[key], f"{where}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for i, item in enumerate(old):
            assert_contains(new[i], item, f"{where}[{i}]")
    else:
        assert new == (pytest.approx(old, rel=1e-4) if isinstance(old, float) else old), where


def test_loading_gives_the_same_report_without_a_refit(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(fit_curves, "fit", None)
    yc.load(saved).save(tmp_path)
    again, first = contents(tmp_path), contents(saved)
    assert [
        n for n in first if again[n] != first[n] and n not in ("results.nc", manifest.NAME)
    ] == []


def test_new_rules_on_saved_results(cod, saved, monkeypatch):
    monkeypatch.setattr(fit_curves, "fit", None)
    rule = yc.Rule.ices(cod.ices["fmsy"], cod.ices["btrigger"]).named("Mine")
    again = yc.load(saved).rerun(rule, ices={"years": 20, "kept": 5}, tuning={"grid": {"f": [0.3]}})
    pd.testing.assert_frame_equal(again.risk.table, cod.risk.table[:4].assign(rule="Mine"))
    with pytest.raises(yc.InputError, match="Give rules again"):
        again.rerun(blim=90)
    with pytest.raises(yc.InputError, match="their own data"):
        cod.rerun(data={"fbar_ages": "4-6"})


def test_opens_in_xarray_and_arviz(cod, saved):
    tree = xr.load_datatree(saved / "results.nc")
    assert tree.attrs["yearclass_format"] == 3
    values = json.loads(tree.attrs["values"])
    assert values["versions"]["pymc"]
    assert values["settings"]["fit"]["seed"] == 1
    assert arviz_stats.rhat(tree["fits/curve_0"])["alpha"] < 1.01
    assert list(tree["risk/table"]["prob3"].values) == list(cod.risk.table.prob3)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_files_of_every_release_open_whole(folder, tmp_path):
    results = yc.load(folder / "results.nc")
    expected = json.loads((folder / "summary.json").read_text("utf-8"))
    prose = ("answer", "details")  # written anew, in today's words
    assert_contains(results.to_dict(), {k: x for k, x in expected.items() if k not in prose})
    figures = [
        re.findall(r"\d[\d.,]*\d", " ".join(x))
        for x in (results.details(), expected.get("details", ()))
    ]
    assert figures[0] == figures[1] or "details" not in expected
    assert results.save(tmp_path).stat().st_size > 100_000
    shortcut = results.model.but(estimator="shortcut")
    assert yc.risk(shortcut, yc.Rule.f(0.2), blim=100).period().catch[0] > 0
    study = read_study(folder / "study.toml").model_dump(mode="json", exclude={"data", "rules"})
    assert_contains(study, {k: x for k, x in expected["settings"].items() if k in study})


def test_damaged_and_later_files_are_refused(saved, tmp_path):
    (tmp_path / "cut.nc").write_bytes((saved / "results.nc").read_bytes()[:50_000])
    xr.Dataset(attrs={"yearclass_format": 4}).to_netcdf(tmp_path / "later.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc")
    for name, message in (("cut", "damaged"), ("later", "Upgrade"), ("other", "did not write")):
        with pytest.raises(yc.InputError, match=f"{name}.nc.*{message}"):
            yc.load(tmp_path / f"{name}.nc")


def saved_names(file):
    """Each group's kind and plain values, by its path."""
    groups = xr.open_groups(file)
    return {
        (path, name)
        for path, group in groups.items()
        for name in (group.attrs.get("kind"), *json.loads(group.attrs.get("values", "{}")))
    }


def test_every_field_has_a_saved_name():
    for record in (names.Record(yc.Results, names.ROOT), *names.RECORDS.values()):
        assert sorted(record.fields.values()) == sorted(x.name for x in fields(record.cls))


def test_a_renamed_class_and_field_keep_their_saved_names(released, tmp_path, monkeypatch):
    risk = names.RECORDS["Risk"]
    renamed = risk.fields | {"limit": "highest_risk"}
    Hazard = make_dataclass("Hazard", renamed.values())
    monkeypatch.setitem(names.RECORDS, "Risk", names.Record(Hazard, risk.fields))
    with pytest.raises(AssertionError):  # until the table follows the rename
        test_every_field_has_a_saved_name()
    monkeypatch.setitem(names.RECORDS, "Risk", names.Record(Hazard, renamed))
    results = yc.load(FORMATS[-1])
    assert results.risk.highest_risk == released.risk.limit
    (tmp_path / "again.nc").write_bytes(netcdf.encode(results.parts()))
    assert saved_names(tmp_path / "again.nc") >= saved_names(FORMATS[-1] / "results.nc")


def test_warnings_keep_their_kinds(released, tmp_path):
    warnings = (grave("a", "One."), note("b", "Two."), "Three.")
    parts = {name: getattr(released, name) for name in ("data", "risk", "ices")}
    parts = {name: replace(part, warnings=warnings) for name, part in parts.items()}
    (tmp_path / "results.nc").write_bytes(
        netcdf.encode(released.parts() | parts | {"warnings": warnings})
    )
    results = yc.load(tmp_path)
    for part in (results, results.data, results.risk, results.ices):
        assert part.warnings == warnings
        assert [(x.code, x.severity) for x in part.warnings] == [("a", 3), ("b", 1), ("other", 2)]


def test_an_earlier_release_s_grave_warnings_stay_grave():
    texts = ("The newest year classes are uncertain.", "No Blim was given, so it is a guess.")
    assert gravest_first(netcdf._cautions(texts, None)) == [texts[1], texts[0]]


def test_groups_read_back_as_those_that_xarray_writes():
    data = xr.Dataset(
        {
            "number": (("year", "rule"), [[1.5, np.nan], [np.inf, 0]], {"unit": "t"}),
            "count": ("year", [1, 2]),
            "truth": ("rule", [True, False]),
            "text": ("rule", np.array(["þorskur", None], object)),
            "gaps": ("rule", np.array([0.5, None], object)),
            "empty": ("nothing", np.zeros(0)),
            "single": 2.0,
        },
        {"year": [2001, 2002], "rule": ["a", ""], "label": ("rule", ["x", "y"])},
        {"name": "þorskur", "level": 0.5, "levels": [1, 2]},
    )
    ours = groups.to_bytes([groups.Group.of("/a/b", data)])
    theirs = xr.DataTree.from_dict({"/a/b": data}).to_netcdf(engine="netcdf4")
    ours, theirs = (xr.load_datatree(bytes(x), engine="netcdf4") for x in (ours, theirs))
    xr.testing.assert_identical(ours, theirs)
    assert ours["a/b"].dataset.dtypes == theirs["a/b"].dataset.dtypes
