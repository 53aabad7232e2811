"""Our scan beside EqSim's stored runs, on EqSim's own draws and settings.

    python benchmarks/eqsim_agreement.py

Icelandic cod is then run again with EqSim's own conventions, added one at a time.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy_engine import project

import yearclass as yc

STOCKS = Path(__file__).parents[2] / "shared" / "data" / "stocks"
RUNS = ("seed1_noBtrigger", "seed1_Btrigger")


def stored(name: str, run: str) -> tuple[yc.OperatingModel, dict[str, Any], pd.DataFrame]:
    """A model with the run's settings, the run, and its medians and risk by F."""
    folder = STOCKS / name
    about = json.loads((folder / "about.json").read_text())
    case = json.loads((folder / "reference.json").read_text())["eqsim"]["runs"][run]
    stock = yc.read(folder / "at_age.csv", fbar_ages=about["fbar_ages"])
    draws = yc.read_draws(folder / "eqsim" / "draws_seed1_with_rho.csv")
    model = yc.operating_model(stock, draws, years=case["settings"]["bio.years"], clip=3)
    table = pd.read_csv(folder / case["rbp_csv"]).pivot(
        index="Ftarget", columns="variable", values="p50"
    )
    risk = pd.read_csv(folder / case["pProfile_csv"]).query("variable == 'Blim'").value
    return model, case, table.assign(risk=risk.to_numpy())


def worst(ours: Any, theirs: pd.DataFrame, column: str) -> str:
    """The largest relative difference wherever EqSim's P(SSB < Blim) is under 0.25."""
    rows = ((theirs.risk < 0.25) & (theirs[column] > 0)).to_numpy()
    ratio = np.asarray(ours)[rows] / theirs[column][rows].to_numpy() - 1
    return f"{ratio[np.abs(ratio).argmax()]:+.1%}"


def compared(ssb: Any, catch: Any, theirs: pd.DataFrame) -> dict[str, str]:
    return {
        "SSB": worst(ssb, theirs, "Spawning stock biomass"),
        "catch": worst(catch, theirs, "Catch"),
    }


def agreement(name: str, run: str) -> dict[str, Any]:
    model, case, theirs = stored(name, run)
    given, ends = case["settings"], case["Refs2"]["lanF"]
    ours = yc.scan(model, given["Fscan"], blim=given["Blim"], btrigger=given["Btrigger"])
    table = ours.summary()
    return {
        "stock": name,
        "Btrigger": given["Btrigger"],
        "F05": f"{ours.f05:.3f} ± {ours.f05_error:.3f}",
        "EqSim F05": f"{case['Refs']['catF']['F05']:.3f}",
        "range": "{:.3f}–{:.3f}".format(*ours.f_range()),
        "EqSim range": f"{ends['Medlower']:.3f}–{ends['Medupper']:.3f}",
    } | compared(table.ssb_median, table.catch_median, theirs)


def conventions(run: str) -> list[dict[str, Any]]:
    model, case, theirs = stored("codIceland", run)
    given = case["settings"]
    plus = yc.operating_model(
        replace(model.data, plus_group=True), model.draws, **dict(model.settings)
    )
    variants = {
        "ours": (model, False),
        "+ plus group": (plus, False),
        "+ last year's F": (plus, True),
    }
    rows = []
    for name, (world, late) in variants.items():
        paths = project(world, np.array(given["Fscan"]), given["Btrigger"], 200, 50, late)
        risk = (paths["ssb"] < given["Blim"]).mean(axis=(0, 2))
        medians = (np.median(paths[key], axis=(0, 2)) for key in ("ssb", "catch"))
        row = {"Btrigger": given["Btrigger"], "conventions": name}
        row |= {"F05": f"{np.interp(0.05, risk, given['Fscan']):.3f}"}
        rows.append(row | compared(next(medians), next(medians), theirs))
    return rows


if __name__ == "__main__":
    cases = [agreement(name, run) for name in ("saiNS", "ple4", "codIceland") for run in RUNS]
    print(pd.DataFrame(cases).to_string(index=False), end="\n\n")
    print(pd.DataFrame([row for run in RUNS for row in conventions(run)]).to_string(index=False))
