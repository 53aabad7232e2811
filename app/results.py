"""A whole study: run it, save it, and load it to try other rules."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.foundation.errors import InputError
from yearclass.pipeline.analysis import Analysis, Rules, prepare, split_rules
from yearclass.pipeline.hindcasts import hindcast_of
from yearclass.projections.advice.crossings import rule_at_equilibrium
from yearclass.projections.advice.risk import risk_years
from yearclass.projections.advice.scan import Scan, scan, scan_years
from yearclass.projections.equilibrium.elasticities import elasticities_at
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.reports.findings import Findings
from yearclass.saving import netcdf, output
from yearclass.stocks.draws import Draws
from yearclass.study.inputs import Inputs, Source
from yearclass.study.settings import FILES, Study

type Parts = dict[str, Any]  # fields of `Results`

_PACKAGES = ("yearclass", "sympy", "jax", "pymc", "blackjax", "arviz-stats", "numpy")
_ELASTICITY_DRAWS = 200


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results(Findings):
    """What `run` and `load` return. `own_rules` is true if the rules were given as objects.

    `implied` are the keys of `settings` that were not given, but followed from others.
    """

    inputs: Inputs
    own_rules: bool = False
    implied: tuple[str, ...] = ()

    @property
    def study(self) -> Study:
        settings = dict(self.settings)
        for table, name in (key.split(".") for key in self.implied):
            settings[table] = {key: x for key, x in settings[table].items() if key != name}
        return Study.checked(settings)

    @property
    def model(self) -> OperatingModel:
        """The operating model, for `risk`, `scan`, `tune`, `forecast` and `simulate`."""
        return self.analysis({}).model

    def save(self, folder: str | Path) -> Path:
        """Write report.html, summary.json, results.nc and tables/*.csv; return the first."""
        output.write_folder(Path(folder), self.files())
        return Path(folder) / "report.html"

    def files(self) -> dict[str, bytes]:
        """What `save` writes, by relative path."""
        from yearclass.reports.study_report import report_files

        return report_files(self) | {"results.nc": netcdf.encode(self.parts())}

    def parts(self) -> Parts:
        """What results.nc holds."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def rerun(self, rules: Rules = (), **settings: Any) -> "Results":
        """The study again with other rules or settings. It refits only if `fit` changes."""
        objects, changes = split_rules(rules, settings)
        if self.own_rules and not rules:
            raise InputError(
                "These rules were Python objects, which are not kept. Give rules again."
            )
        return complete(self.analysis(changes, objects))

    def analysis(self, changes: dict[str, Any], rules: Sequence[Rule] = ()) -> Analysis:
        before = self.study
        study = before.but(changes)
        if (study.data, study.life_history) != (before.data, before.life_history):
            raise InputError("Saved results keep their own data. To change it, run the study anew.")
        # A prior on steepness depends on the biology, which the model's settings choose.
        same = not study.fit.priors or dict(study.model) == dict(before.model)
        wanted = [dict(study.fit), dict(study.fit.without_drift())] * same
        saved = ((self.fits, before.fit), (self.convention_fits, before.fit.without_drift()))
        kept = [fits for fits, settings in saved if fits and dict(settings) in wanted]
        return Analysis(study, self.inputs, rules, kept)


def run(source: Source, rules: Rules = (), **settings: Any) -> Results:
    """The whole study, from a study file, a data file or data that is already read.

    `settings` are a study file's keys, with a dict for each table: `model={"f_cv": 0.3}`.
    """
    return complete(prepare(source, rules, **settings))


def load(path: str | Path) -> Results:
    """Saved results, from results.nc or its folder. Nothing is fitted or projected again."""
    path = Path(path)
    parts = netcdf.decode(path / "results.nc" if path.is_dir() else path)
    draws, pairs = parts.get("draws"), parts.get("pairs")
    if draws and pairs and draws.lag is None:  # the first release kept it with the pairs alone
        parts["draws"] = replace(draws, lag=pairs.lag)
    return Results(**parts)


def complete(analysis: Analysis, so_far: Callable[[Parts], None] = lambda parts: None) -> Results:
    """Every step that the data allow. `so_far` gets the parts each time that they grow."""
    data, fits = analysis.inputs.data, analysis.fits
    parts: Parts = {"data": data, "pairs": analysis.pairs, "fits": fits}
    so_far(parts)
    notes = [*data.notes, *(analysis.pairs.notes if analysis.pairs else ())]
    notes += [fits.to_dict()["conventions"]] if fits else []
    warnings = [*(fits.warnings if fits else ()), *data.warnings]
    warnings += analysis.pairs.warnings if analysis.pairs else ()
    if analysis.population is None:
        warnings.append(
            "There is no biology by age, so no reference points or projections. Give data.biology "
            "or life_history, or data.spawns_once for a salmon-type stock."
        )
    else:
        parts |= {"biology": analysis.biology, "reference_points": analysis.reference_points}
        draws = analysis.model.draws if fits or analysis.inputs.draws else None
        if draws:
            for more in _projections(analysis):
                so_far(parts := parts | more)
        else:
            parts["elasticities"] = _elasticities(analysis, None)
        warnings += analysis.biology.warnings
        if draws:
            notes += [*parts["risk"].notes]
            if parts["ices"] and not analysis.model.is_conventional:
                notes.append(
                    "The ICES points and the scans follow EqSim's convention instead, on curves "
                    "without drift, so that they compare with published ones."
                )
            warnings += [*analysis.warnings, *parts["risk"].warnings]
            for name in ("ices", "forecast"):
                warnings += parts[name].warnings if parts[name] else ()
        else:
            warnings.append(
                "There is no recruitment to fit, so reference points are per recruit and no rule "
                "is projected. Give stock-recruit pairs, or data.draws."
            )
        notes += analysis.reference_points.notes
    if analysis.study.hindcast:
        parts["hindcast"] = hindcast_of(analysis)
        warnings += parts["hindcast"].warnings
    return Results(
        **parts,
        inputs=analysis.inputs,
        own_rules=bool(analysis.own_rules),
        implied=analysis.study.implied(),
        settings=_recorded(analysis),
        versions={name: version(name) for name in _PACKAGES},
        notes=_once(notes),
        warnings=_once(warnings),
    )


def _elasticities(analysis: Analysis, draws: Draws | None) -> pd.DataFrame | None:
    if analysis.study.data.spawns_once:
        return None
    every = math.ceil(len(draws) / _ELASTICITY_DRAWS) if draws else 1
    return elasticities_at(analysis.reference_points, analysis.biology, draws, every)


def _projections(analysis: Analysis) -> Iterator[Parts]:
    """The parts that need draws. Those with the most figures come first, to be drawn meanwhile."""
    study, model, by_age = analysis.study, analysis.model, not analysis.study.data.spawns_once
    # Much of each step is Python or compiling, which leaves a core free for another.
    with ThreadPoolExecutor(1) as beside:
        elasticities = beside.submit(_elasticities, analysis, model.draws)
        yield {
            "draws": model.draws,
            "present": analysis.present_points,
            "convention_fits": analysis.convention_fits if study.fit.drift else None,
            "salmon": None if by_age else analysis.salmon,
            "elasticities": elasticities.result(),
        }
        points = analysis.ices if by_age and analysis.pairs is not None else None
        forecasts = points is not None and model.from_assessment
        forecast = beside.submit(lambda: analysis.forecast if forecasts else None)
        yield {"ices": points, "best_fit_scan": _best_fit_scan(analysis) if points else None}
        yield {
            "risk": analysis.risk,
            "risk_by_model": analysis.risk_by_model,
            "steady": _steady(analysis),
        }
        yield {"robustness": analysis.robustness, "forecast": forecast.result()}
    yield {"tuning": analysis.tuning}


def _best_fit_scan(analysis: Analysis) -> Scan | None:
    if analysis.best_fit is None:
        return None
    return scan(
        analysis.best_fit,
        analysis.ices.advice_rule.data.f.values,
        blim=analysis.typical_blim,
        btrigger=analysis.estimate("btrigger"),
        years=analysis.study.ices.years,
        kept=analysis.study.ices.kept,
        yield_kind=analysis.study.yield_kind,
    )


def _steady(analysis: Analysis) -> pd.DataFrame | None:
    highest = np.nan_to_num(analysis.reference_points["crash"].f, nan=3.0).clip(0.01, 3.0)
    f = highest * np.linspace(0, 1, 81) ** 2  # denser at low F, where SSB changes fastest
    steady = rule_at_equilibrium(analysis.model, analysis.rules[0], f)
    return steady if len(steady) > 1 else None


def _recorded(analysis: Analysis) -> dict[str, Any]:
    """Every setting, so that a later release's defaults cannot change a saved study."""
    settings = analysis.study.model_dump(mode="json", exclude={"scenarios"})
    settings["rules"] = [
        r.model_dump(mode="json", exclude_defaults=True) for r in analysis.study.rules
    ]
    if analysis.population is not None and (analysis.fits or analysis.inputs.draws):
        study, model = analysis.study, analysis.model
        settings["risk"]["years"] = risk_years(model, study.risk.years)
        years, kept = scan_years(model, study.ices.years, study.ices.kept)
        settings["ices"] |= {"years": years, "kept": kept}
    settings["forecast"]["scenarios"] = [
        row.model_dump(mode="json", exclude_defaults=True)
        for row in analysis.study.forecast.scenarios
    ]
    if analysis.study.data.spawns_once:
        settings["model"]["f_cap"] = analysis.model.settings.f_cap
    # A report is handed on, and the folders that its files lay in are no part of it.
    data = settings["data"]

    def short(x: Any) -> Any:
        return Path(x).name if isinstance(x, str) else x

    data |= {name: short(data[name]) for name in FILES}
    data["biology_by_year"] = [short(x) for x in data["biology_by_year"]]
    data["supply"] = {name: short(x) for name, x in data["supply"].items()}
    return settings


def _once(lines: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(lines))
