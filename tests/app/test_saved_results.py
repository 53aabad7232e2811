import errno
import json
import os
from pathlib import Path

import arviz_stats
import pandas as pd
import pytest
import xarray as xr

import yearclass as yc
from yearclass.inference import fit_curves
from yearclass.saving import output
from yearclass.study.settings import read_study

FORMATS = sorted((Path(__file__).parent / "formats").iterdir())
OLD, NEW = {"a.html": b"old", "tables/gone.csv": b"old"}, {"a.html": b"new", "tables/b.csv": b"new"}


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
        n for n in first if again[n] != first[n] and n not in ("results.nc", output.MANIFEST)
    ] == []


def test_new_rules_on_saved_results(cod, saved, monkeypatch):
    monkeypatch.setattr(fit_curves, "fit", None)
    rule = yc.Rule.ices(cod.ices["fmsy"], cod.ices["btrigger"]).named("Mine")
    again = yc.load(saved).rerun(rule)
    pd.testing.assert_frame_equal(again.risk.table, cod.risk.table[:4].assign(rule="Mine"))
    with pytest.raises(yc.InputError, match="Give rules again"):
        again.rerun(blim=90)
    with pytest.raises(yc.InputError, match="their own data"):
        cod.rerun(data={"fbar_ages": "4-6"})


def test_opens_in_xarray_and_arviz(cod, saved):
    tree = xr.load_datatree(saved / "results.nc")
    assert tree.attrs["yearclass_format"] == 2
    values = json.loads(tree.attrs["values"])
    assert values["versions"]["pymc"]
    assert values["settings"]["fit"]["seed"] == 1
    assert arviz_stats.rhat(tree["fits/curve_0"])["alpha"] < 1.01
    assert list(tree["risk/table"]["prob3"].values) == list(cod.risk.table.prob3)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_files_of_every_release_open_whole(folder, tmp_path):
    results = yc.load(folder / "results.nc")
    expected = json.loads((folder / "summary.json").read_text("utf-8"))
    assert_contains(results.to_dict(), {k: x for k, x in expected.items() if k != "answer"})
    assert results.save(tmp_path).stat().st_size > 100_000
    assert yc.risk(results.model, yc.Rule.f(0.2), blim=100).period().catch[0] > 0
    study = read_study(folder / "study.toml").model_dump(mode="json", exclude={"data", "rules"})
    assert_contains(study, {k: x for k, x in expected["settings"].items() if k in study})


def test_damaged_and_later_files_are_refused(saved, tmp_path):
    (tmp_path / "cut.nc").write_bytes((saved / "results.nc").read_bytes()[:50_000])
    xr.Dataset(attrs={"yearclass_format": 3}).to_netcdf(tmp_path / "later.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc")
    for name, message in (("cut", "damaged"), ("later", "Upgrade"), ("other", "did not write")):
        with pytest.raises(yc.InputError, match=f"{name}.nc.*{message}"):
            yc.load(tmp_path / f"{name}.nc")


def test_a_rerun_replaces_our_files_and_no_others(tmp_path):
    output.write_folder(tmp_path, OLD)
    (tmp_path / "tables" / "mine.csv").write_bytes(b"mine")
    output.write_folder(tmp_path, NEW)
    found = contents(tmp_path)
    del found[output.MANIFEST]
    assert found == NEW | {"tables/mine.csv": b"mine"}


@pytest.mark.parametrize("name", NEW)
def test_never_overwrites_a_file_that_is_not_ours_or_was_edited(tmp_path, name):
    output.write_folder(tmp_path, OLD)
    (tmp_path / name).write_bytes(b"mine")
    before = contents(tmp_path)
    with pytest.raises(yc.InputError, match="left as it is"):
        output.write_folder(tmp_path, NEW)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")], ids=repr
)
@pytest.mark.parametrize(
    ("call", "count"), [(c, n) for c in ("fsync", "replace") for n in range(4)]
)
def test_a_fault_at_any_step_leaves_earlier_results_whole(
    tmp_path, monkeypatch, fault, call, count
):
    output.write_folder(tmp_path, OLD)
    before, real, calls = contents(tmp_path), getattr(os, call), []

    def faulty(*arguments):
        calls.append(arguments)
        if len(calls) == count + 1:
            raise fault
        real(*arguments)

    monkeypatch.setattr(os, call, faulty)
    with pytest.raises((KeyboardInterrupt, yc.InputError)):
        output.write_folder(tmp_path, NEW)
    assert contents(tmp_path) == before
