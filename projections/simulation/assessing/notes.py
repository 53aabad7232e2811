"""An assessment in the loop, in words."""

from yearclass.projections.simulation.model_settings import ModelSettings
from yearclass.stocks.observations import Series
from yearclass.stocks.stock import Stock


def loop_notes(stock: Stock, s: ModelSettings) -> list[str]:
    if s.estimator == "perfect":
        how = "knows the true numbers at age, and last year's true F"
    else:
        surveys = (_survey(x) for x in stock.usable_observations().surveys if not x.ended)
        who = "a Kalman filter with SAM's model" if s.estimator == "state-space" else s.estimator
        how = f"is made by {who}, from simulated catch at age and surveys: {', '.join(surveys)}"
    assumed = "the TAC" if s.intermediate_tac else "the last F"
    lines = [
        f"Each year's assessment {how}. A short-term forecast from it gives the next year's TAC. "
        f"It assumes {assumed} for the intermediate year, "
        "three years' mean selectivity, and mean biology and recruitment."
    ]
    if s.estimator != "perfect":
        lines += stock.usable_observations().notes
    if s.catchability_trend:
        lines.append(
            f"The surveys' catchability changes by {s.catchability_trend:+.1%} a year, which the "
            "assessment does not know."
        )
    return lines


def _survey(series: Series) -> str:
    return f"{series.name} (up to {'that year' if series.early else 'the year before'})"
