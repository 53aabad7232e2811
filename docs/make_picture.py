"""Draws the README's picture from the simulated cod: python docs/make_picture.py"""

from pathlib import Path

from matplotlib.figure import Figure

import yearclass as yc

stock = yc.example("simulated-cod")
study = yc.prepare(stock, blim=100)
points = study.points
rules = [
    yc.Rule.ices(points["fmsy"], points["btrigger"]).named("Simulated cod: advice rule"),
    *(yc.Rule.f(f) for f in (0.5, 0.7)),
    yc.Rule.catch(230),
]
risk = yc.risk(study.model, rules, blim=100)

figure = Figure((11, 3.7), dpi=90, layout="constrained")
left, right = figure.subplots(1, 2)
yc.plots.plot_fan(risk, stock=stock, ax=left)
yc.plots.plot_risk(risk, ax=right)
figure.savefig(Path(__file__).with_name("result.png"))
