"""What a reader should know of a study's inputs and settings, before any of its results."""

import functools
from collections.abc import Iterator

import numpy as np

from yearclass.foundation.cautions import Caution, doubt, grave, note
from yearclass.pipeline.agreed_points import AgreedPoints
from yearclass.pipeline.frameworks import framework_of
from yearclass.projections.advice.blim_words import METHODS
from yearclass.projections.advice.ices import out_of_order
from yearclass.projections.equilibrium.per_recruit import per_recruit
from yearclass.projections.presentation import number
from yearclass.projections.simulation.start import last_broods
from yearclass.stocks.biology import Biology
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock
from yearclass.study.inputs import Inputs
from yearclass.study.settings import Study


def cautions(
    study: Study, inputs: Inputs, pairs: Pairs | None, biology: Biology, points: AgreedPoints
) -> Iterator[str]:
    yield from (*inputs.data.warnings, *biology.warnings)
    if why := points.blim.no_limit:
        said = points.blim.refusal or f"{why} A Blim taken from them is probably far too high."
        yield grave("no-limit-in-data", said)
    if points.blim.guessed:
        yield grave(
            "blim-guessed",
            f"No Blim was given, so {METHODS[str(points.blim.choice)]} is used: "
            f"{number(points.blim.typical)}. That is a guess, and all risks depend on it.",
        )
    if study.format > 2 and not (study.framework or study.blim or study.agreed()):
        yield from _on_the_run_s_forecast(inputs.data)
    yield from points.blim.on_its_base()
    yield from out_of_order({name: value for name, (value, _) in points.agreed.items()})
    if isinstance(inputs.data, Pairs) and pairs:
        yield from _mismatches(pairs, biology)
    if study.data.spawns_once:
        yield from _on_spawning_once(study, biology, pairs)
    if study.format > 2 and pairs and last_broods(biology, pairs, study.model):
        yield doubt(
            "start-from-broods",
            f"Projections go on from the last complete brood, that of {pairs.year[-1]}. They know "
            "nothing of later escapements and returns, and so are no forecast of a coming run.",
        )
    elif not isinstance(inputs.data, Stock):
        yield doubt(
            "start-from-equilibrium",
            "With no assessment to start from, projections start from equilibrium at F = "
            f"{study.model.start_f or 0:g} (model.start_f), not from the present stock.",
        )
    estimates_bpa = framework_of(study, inputs).name == "ices" and "bpa" not in points.agreed
    if isinstance(inputs.data, Stock) and inputs.ssb_cv and estimates_bpa:
        yield from _own_error_of_ssb(inputs.data, inputs.ssb_cv, study.ices.ssb_cv)
    for name in study.named_points():
        yield from points.equilibria.in_the_forecast(name)
    lag = study.data.lag
    if inputs.draws and lag is not None and inputs.draws.lag not in (None, lag):
        yield grave(
            "lag-differs-from-draws",
            f"The draws were fitted with a lag of {inputs.draws.lag}, but are projected with "
            f"a lag of {lag} (data.lag).",
        )
    yield from _on_the_model(study, inputs)
    yield from _idle(study, inputs, pairs)


def _on_the_run_s_forecast(data: object) -> Iterator[Caution]:
    """A run would lead with its own rule, so its reader must know why this one does not."""
    run = data.benchmarks if isinstance(data, Stock) else None
    if run and run.why_no_settings and (years := [x for x in run.forecast if x.acl is not None]):
        catches = ", ".join(f"{number(x.acl)} in {x.year}" for x in years[:3])
        yield grave(
            "own-forecast-not-followed",
            f"The assessment's own forecast takes {catches}. Any catch here is under the ICES "
            f"advice rule instead, and may be far from that. {run.why_no_settings}",
        )


def _own_error_of_ssb(stock: Stock, sigma: float, used: float) -> Iterator[Caution]:
    """A Bpa from too small a σ is too low."""
    own = f"the assessment's own σ of log SSB in {stock.years[-1]}"
    if sigma == used:
        yield note("bpa-from-own-error", f"Bpa rests on {own}, {sigma:g} (ices.ssb_cv).")
    elif sigma > used + 0.01:
        yield doubt(
            "bpa-from-smaller-error",
            f"Bpa rests on σ = {used:g}, but {own} is {sigma:.3f}. To use that, give "
            f"ices.ssb_cv = {sigma:.3f}.",
        )


def _on_spawning_once(study: Study, biology: Biology, pairs: Pairs | None) -> Iterator[Caution]:
    if study.model.misjudged_by:
        yield grave(
            "run-misjudged",
            "Each year's catch is set before the season, on an estimate of the run, so an "
            "overestimate can take nearly every spawner. For a fishery that is managed within the "
            'season, give framework = "salmon" or model.outcome_cv, and no f_cv or assessment_cv.',
        )
    if biology.ages[0] == 1 and not (biology.return_ages or (pairs and pairs.lag)):
        yield grave(
            "no-ages-of-return",
            "The data give no ages of return, so in projections a generation takes one year. That "
            "makes risks by year unreliable, though not the goals. Add columns of returns by age, "
            "or a column recruit_age beside the brood year.",
        )


def _on_the_model(study: Study, inputs: Inputs) -> Iterator[Caution]:
    s = study.model
    if study.format == 1 and "model.calibrated" in study.implied():
        yield doubt(
            "study-of-format-1",
            "These risks follow EqSim's assumptions, which gave too low a risk for real stocks. "
            "The study file is of format 1: for the calibrated model, write format = 3 at the "
            "top, and delete any f_phi = 0.423, which is EqSim's. To keep EqSim's assumptions, "
            "set calibrated = false under [model].",
        )
    drifts = inputs.draws.drifts if inputs.draws else study.fit.drift
    varies = not inputs.draws or inputs.draws.table.sigma.any()
    if s.calibrated and varies and not drifts and (inputs.draws or "fit.drift" in study.implied()):
        needs = "a Bayesian, lognormal fit of a curve"
        if inputs.draws:
            lacking = "the assessment's own curve has" if inputs.on_own_curve else "the draws have"
            needs += f", as {lacking} none"
        yield doubt(
            "no-drift",
            "Risks more than a few years ahead are likely to be too low, as they allow for no "
            f"lasting change in productivity. To allow for that drift, use {needs}.",
        )
    usual = study.format > 2 and s.calibrated and "fit.learnt_priors" in study.implied()
    if usual and study.fit.drift and study.fit.priors and not inputs.draws:
        yield note(
            "own-priors",
            "As fit.priors is given, no prior is taken from other stocks. To use those for the "
            "curves that have no prior of yours, set fit.learnt_priors = true.",
        )
    if s.productivity != 1:
        yield note(
            "productivity-not-in-equilibria",
            "model.productivity acts in projections and scans, but not in equilibria.",
        )


def _idle(study: Study, inputs: Inputs, pairs: Pairs | None) -> list[Caution]:
    """Settings that were changed, but that others leave with nothing to act on."""
    s = study.model
    usual = Study.checked(
        {
            "format": study.format,
            "framework": study.framework,
            "model": {"calibrated": s.calibrated},
        }
    )
    idle: dict[str, tuple[object, str]] = {
        "model.f_phi": (not s.f_cv, "model.f_cv is 0"),
        "model.assessment_phi": (not s.assessment_cv, "model.assessment_cv is 0"),
        "model.predators": (not np.any(s.predation_rate), "model.predation_rate is 0"),
        "model.predation_rate": (not np.any(s.predators), "model.predators is 0"),
        "model.numbers_cv": (
            s.numbers_cv and (s.start_f is not None or not isinstance(inputs.data, Stock)),
            "projections start from equilibrium",
        ),
        "draws": (study.data.draws, "all the draws in data.draws are used"),
    }
    instead = "data.draws" if study.data.draws else "the assessment's own curve"
    idle |= {f"fit.{name}": (inputs.draws, f"{instead} replaces the fit") for name, _ in study.fit}
    if study.fit.takes_own_curve:
        idle.pop("fit.curves")
    idle.pop("fit.seed")  # --seed sets it along with the projection's

    def value(table: object, key: str) -> object:
        return functools.reduce(getattr, key.split("."), table)

    def where(key: str) -> str:
        """Points that rest on the pairs still follow the [fit] table."""
        return " on the draws" if pairs and key.startswith("fit.") else ""

    return [
        note("setting-has-no-effect", f"{key} has no effect{where(key)}, as {why}.")
        for key, (holds, why) in idle.items()
        if holds and key not in study.implied() and value(study, key) != value(usual, key)
    ]


def _mismatches(pairs: Pairs, biology: Biology) -> Iterator[Caution]:
    """Signs that pairs and a biology from another file are not of the same recruits."""
    if pairs.lag and pairs.lag != biology.ages[0]:
        yield grave(
            "lag-differs-from-biology",
            f"The pairs have a lag of {pairs.lag}, but the biology starts at age "
            f"{biology.ages[0]}. Start it at the recruits' age, or recruits get the biology of "
            "another age.",
        )
    surplus = per_recruit(biology, 0.0).ssb[0] * np.median(pairs.recruitment / pairs.ssb)
    if not 0.7 < surplus < 200:
        yield grave(
            "units-of-pairs-and-biology",
            f"Unfished, the median year class would replace its parents {surplus:.3g} times over. "
            "Check the units: recruits × the biology's weights must be in the units of SSB.",
        )
