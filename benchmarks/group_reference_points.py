"""Our ICES procedure beside two working groups' own EqSim runs, with their settings.

python benchmarks/group_reference_points.py
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import yearclass as yc

ADVICE = Path(__file__).parents[2] / "shared" / "data" / "advice"
POINTS = ("fmsy_uncapped", "fmsy_lower", "fmsy_upper", "f05", "fp05", "flim", "ssb_at_fmsy")


def ours(model: yc.OperatingModel, pairs: yc.Pairs, theirs: dict[str, Any]) -> dict[str, Any]:
    blim = theirs["blim"]
    points = yc.ices_points(model, pairs=pairs, blim=blim, btrigger=theirs["btrigger"])
    lower, upper = points.constant_f.f_range()
    at_fmsy = yc.scan(model.but(f_cv=0), [theirs["fmsy_uncapped"]], blim=blim)
    return {
        "fmsy_uncapped": points["fmsy_uncapped"],
        "fmsy_lower": lower,
        "fmsy_upper": upper,
        "f05": points.constant_f.f05,
        "fp05": points["fp05"],
        "flim": points["flim"],
        "ssb_at_fmsy": at_fmsy.data.ssb.sel(quantile="p05").item(),
    }


def compare(
    stock: yc.Stock,
    curves: list[str],
    years: str,
    biology: str,
    theirs: dict[str, Any],
    **more: Any,
) -> None:
    """`more` are other draws by name."""
    fits = yc.fit(stock, curves, years=years)
    print(stock.name, dict(fits.weights))
    draws = {"posterior": fits.draws(), "best fit alone": fits.best_draws(1000), **more}
    columns = {"theirs": theirs}
    for name, each in draws.items():
        model = yc.operating_model(stock, each, years=biology, clip=3)
        columns[name] = ours(model, fits.pairs, theirs)
    table = pd.DataFrame(columns).loc[list(POINTS)].astype(float)
    gaps = (table.div(table.theirs, axis=0) - 1).iloc[:, 1:].add_suffix(" %") * 100
    print(table.join(gaps).to_string(float_format="{:.4g}".format), end="\n\n")


def turbot() -> None:
    folder = ADVICE / "tur.27.4-2018"
    runs = json.loads((folder / "case.json").read_text())["eqsim"]["results"]
    final, constant = runs["final"], runs["no_trigger"]
    theirs = {
        "blim": final["Blim"],
        "btrigger": final["MSYBtrigger"],
        "fmsy_uncapped": final["Fmsy_unconstr"],
        "fmsy_lower": constant["Medlower"]["lanF"],
        "fmsy_upper": constant["Medupper"]["lanF"],
        "f05": constant["F05"]["catF"],
        "fp05": runs["with_trigger"]["F05"]["catF"],
        "flim": runs["flim_run"]["F50"]["catF"],
        "ssb_at_fmsy": final["5thPerc_SSBmsy"],
    }
    # The group stored each curve's best fit and its share of the bootstrap, not the draws.
    stored = pd.read_csv(folder / "Turbot_4_FIT_All_SRpars.csv")
    ricker = stored.model == "Ricker"
    table = pd.DataFrame(
        {
            "curve": np.where(ricker, "ricker", "hockey-stick"),
            "alpha": stored.a,
            "K": stored.b.mask(ricker, 1 / stored.b),
            "sigma": stored.cv,
        }
    )
    mixed = yc.Draws(table.loc[table.index.repeat(stored.n)])
    stock = yc.read(folder / "stock.csv", fbar_ages="2-6", name="turbot")
    compare(stock, ["hockey-stick", "ricker"], "1981-2016", "2012-2016", theirs, their_curves=mixed)


def horse_mackerel() -> None:
    folder = ADVICE / "hom.27.west-2019"
    run = json.loads((folder / "case.json").read_text())["eqsim"]["results"]
    names = {"blim": "Blim", "btrigger": "MSYBtrigger", "fmsy_uncapped": "FMSY", "fp05": "FP05"}
    theirs = {name: run[key] for name, key in (names | {"flim": "Flim"}).items()}
    stock = yc.read(
        folder / "stock.csv", fbar_ages="1-10", years="1995-2016", name="horse mackerel"
    )
    compare(stock, [f"alpha*min(S, {run['Blim']})"], "1995-2016", "2007-2016", theirs)


if __name__ == "__main__":
    turbot()
    horse_mackerel()
