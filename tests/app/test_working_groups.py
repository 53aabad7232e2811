"""One short study file gives a working group its own table of catch scenarios."""

import json
from pathlib import Path

import pytest

import yearclass as yc

STUDIES = Path(__file__).parent / "advice"


def tables(shared, study, folder, file="stock.csv", **data):
    """Our rows by name, the year before the advice, and the group's rows."""
    folder = shared / "advice" / folder
    prepared = yc.prepare(STUDIES / study, data={"file": folder / file, **data})
    result = prepared.forecast
    assert not prepared.fits_so_far and "ices" not in vars(prepared)
    theirs = json.loads((folder / "case.json").read_text())["forecast"]["results"]
    return result.table.set_index("scenario"), result.basis, theirs


def close(*values):
    return pytest.approx(list(values), rel=1e-3, abs=1e-6)


def test_turbot(shared):
    ours, basis, theirs = tables(shared, "turbot.toml", "tur.27.4-2018")
    names = ["F = 0", "TAC +0%", "TAC +15%", "TAC -15%", "Fpa", "FMSY upper", "FMSY lower", "FMSY"]
    names += ["Flim", "Fsq", "SSB = Blim", "SSB = Bpa", "SSB = MSY Btrigger"]
    for name, row in zip(names, theirs, strict=True):
        assert list(ours.loc[name, ["f", "catch", "advice_ssb", "ssb"]]) == close(
            *(row[key] for key in ("Fbar (2019)", "Catch (2019)", "SSB (2019)", "SSB (2020)"))
        )
    assert [basis["catch"], basis["ssb"]] == close(row["Catch (2018)"], row["SSB (2018)"])
    assert ours.catch["Advice"] == ours.catch["FMSY"]
    assert ours.p_below_blim.isna().all()


def test_irish_sea_herring(shared):
    ours, basis, theirs = tables(shared, "herring.toml", "her.27.nirs-2023")
    names = ["Advice", "F = 0", "TAC -15%, then Fsq", "TAC, then Fsq", "TAC +15%, then Fsq"]
    names += ["Current F", "Flim", "Fpa", "Bpa, then Fsq", "Blim, then Fsq", "TAC +15%, then Fsq"]
    for name, row in zip(names, theirs, strict=True):
        assert list(ours.loc[name, ["f", "catch", "advice_ssb", "ssb"]]) == close(
            *(row[key] for key in ("Fbar (2024)", "Catch (2024)", "SSB (2024)", "SSB (2025)"))
        )
    assert [basis["f"], basis["ssb"]] == close(row["Fbar (2023)"], row["SSB (2023)"])


def test_horse_mackerel(shared):
    ours, basis, theirs = tables(shared, "horse_mackerel.toml", "hom.27.west-2019")
    for row in theirs:
        found = ours.loc[f"F = {row['Ffactor']:g} × current F"]
        assert [*found[["f", "catch", "advice_ssb", "ssb"]], 100 * found.ssb_change] == close(
            *(row[key] for key in ("Fbar", "Catch_2019", "SSB_2019", "SSB_2020")),
            row["Change_SSB_2019-2020(%)"],
        )
    assert ours.f["Advice"] == pytest.approx(0.074 * row["SSB_2019"] / 1168272)
    assert basis["ssb"] == pytest.approx(row["SSB_2018"])


def test_blue_whiting(shared):
    folder = shared / "advice" / "whb.27.1-91214-2025"
    files = {"m": "nm", "maturity": "mo", "stock_weight": "sw", "catch_weight": "cw"}
    supply = {role: str(folder / f"{name}.dat") for role, name in files.items()}
    rows = json.loads((folder / "case.json").read_text())["forecast"]["results"]
    names = ["Advice", "FMSY", "F = 0", "Fpa", "SSB = Blim", "SSB = Bpa", "SSB = MSY Btrigger"]
    names += ["Current F", "As printed", "TAC +0%", "TAC -20%", "TAC +25%"]
    # Their catches take mean weights, but the SSB that they print for 2026 takes those of 2025.
    printed = {"name": "As printed", "ssb": 3645041}
    own = [{"catch": 1447054 * x} for x in (0.8, 1.25)] + [{"f": x["F(2026)"]} for x in rows[14:]]
    study = yc.prepare(
        STUDIES / "blue_whiting.toml",
        data={"file": folder, "supply": supply},
        forecast={"scenarios": [printed, *own]},
    )
    table = study.forecast.table.set_index("scenario")
    for name, row in zip([*names, *table.index[-len(own) :]], rows, strict=True):
        # Their "F = 0" is 1e-6, which takes 3 t.
        assert table.catch[name] == pytest.approx(row["Catch(2026)"], rel=1e-3, abs=4)
        assert [table.ssb[name]] == close(row["SSB(2027)"])
    last = study.data.data.sel(year=2025)
    weighed_as_2025 = (last.stock_weight * last.maturity).values @ study.timeline.numbers
    assert weighed_as_2025 == pytest.approx(printed["ssb"])
    shown = study.forecast.sheet().set_index("Basis").loc["ICES rule"]
    assert list(shown[["F 2026", "% TAC change", "% advice change"]]) == ["0.32", "-51", "-41"]
