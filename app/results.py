"""A whole study: run it, save it, and load it to try other rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from yearclass.foundation.errors import InputError
from yearclass.inference.scope import scope_of
from yearclass.pipeline import whole_study
from yearclass.pipeline.analysis import Analysis, Rules, prepare, split_rules
from yearclass.pipeline.whole_study import Parts
from yearclass.projections.advice.risk import risk_years
from yearclass.projections.advice.scan import scan_years
from yearclass.projections.simulation.assessing.estimator import spelled
from yearclass.projections.simulation.operating_model import OperatingModel
from yearclass.projections.simulation.rules import Rule
from yearclass.reports.findings import Findings, summary_file
from yearclass.saving import netcdf, output
from yearclass.study.inputs import Inputs, Source
from yearclass.study.settings import FILES, Study

_PACKAGES = ("yearclass", "sympy", "jax", "pymc", "blackjax", "arviz-stats", "numpy")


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
        for table, _, name in (key.rpartition(".") for key in self.implied):
            if table:
                settings[table] = {key: x for key, x in settings[table].items() if key != name}
            else:
                del settings[name]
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

        return report_files(self) | summary_file(self) | {"results.nc": netcdf.encode(self.parts())}

    def parts(self) -> Parts:
        """What results.nc holds."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def rerun(self, rules: Rules = (), **settings: Any) -> "Results":
        """The study again with other rules or settings.

        It refits only if `fit` changes, or the biology that a prior on the slope rests on.
        """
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
        wanted = [dict(study.fit), dict(study.fit.without_drift())]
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
    file = path / "results.nc" if path.is_dir() else path
    if not file.exists():  # it is set aside for a moment while the folder is written
        output.settle(file.parent)
    parts = netcdf.decode(file)
    draws, pairs = parts.get("draws"), parts.get("pairs")
    if draws and pairs and draws.lag is None:  # the first release kept it with the pairs alone
        parts["draws"] = replace(draws, lag=pairs.lag)
    if draws and (fits := parts.get("fits")):
        scope = scope_of(fits.settings, fits.pairs, fits.left_out)
        parts["draws"] = replace(parts["draws"], scope=scope)
    return Results(**parts)


def complete(analysis: Analysis, so_far: Callable[[Parts], None] = lambda parts: None) -> Results:
    """Every step that the data allow. `so_far` gets the parts each time that they grow."""
    parts: Parts = {}
    for more in whole_study.steps(analysis):
        so_far(parts := parts | more)
    return Results(
        **parts,
        inputs=analysis.inputs,
        own_rules=bool(analysis.own_rules),
        implied=analysis.study.implied(),
        settings=_recorded(analysis),
        versions={name: version(name) for name in _PACKAGES},
        notes=whole_study.notes(analysis, parts),
        warnings=whole_study.warnings(analysis, parts),
    )


def _recorded(analysis: Analysis) -> dict[str, Any]:
    """Every setting, so that a later release's defaults cannot change a saved study."""
    settings = analysis.study.model_dump(mode="json", exclude={"scenarios"}, fallback=spelled)
    settings["rules"] = [
        r.model_dump(mode="json", exclude_defaults=True) for r in analysis.study.rules
    ]
    if analysis.projects:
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
