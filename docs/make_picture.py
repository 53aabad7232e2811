"""Draws the README's picture from the simulated cod: python docs/make_picture.py"""

from pathlib import Path

from matplotlib.figure import Figure

import yearclass as yc

stock = yc.example("simulated-cod")
model = yc.operating_model(stock, yc.fit(stock, ar1=True).draws())
points = yc.ices_points(model, blim=100)
rules = [
    yc.Rule.ices(points["fmsy"], points["btrigger"]).named("Simulated cod: advice rule"),
    *(yc.Rule.f(f) for f in (0.7, 0.8)),
    yc.Rule.catch(230),
]
risk = yc.risk(model, rules, blim=100)

figure = Figure((11, 3.7), dpi=90, layout="constrained")
left, right = figure.subplots(1, 2)
yc.plots.plot_fan(risk, stock=stock, ax=left)
yc.plots.plot_risk(risk, ax=right)
figure.savefig(Path(__file__).with_name("result.png"))
