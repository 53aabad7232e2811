"""From data files to a pooled fit, and from that to a study file for each stock."""

from __future__ import annotations

import io
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from yearclass.foundation.errors import InputError, unknown
from yearclass.inference.model.priors import ALPHA_K0, read_prior
from yearclass.pipeline.operating_models import ModelBuilder
from yearclass.stocks.biology import Biology
from yearclass.stocks.formats.detect import safe_label
from yearclass.stocks.reading.sources import as_pairs
from yearclass.study.inputs import Inputs
from yearclass.study.settings import FORMAT, Study
from yearclass.study.starter import written_out
from yearclass.workflows.batches import stocks_of

if TYPE_CHECKING:
    from yearclass.inference.pooling.pooled_fits import PooledFits


@dataclass(frozen=True)
class GroupOfStudies:
    """Each stock's study by name, or the reason why it could not be read."""

    studies: dict[str, ModelBuilder | InputError]

    @classmethod
    def read(
        cls, sources: Sequence[Path], patterns: Sequence[str], changes: dict[str, Any]
    ) -> Self:
        """The stocks whose names match any of the `patterns`, or all if there is none."""
        base, stems = Study().but(changes), [path.stem for path in sources]
        stocks: list[tuple[str, Study, Inputs | InputError]] = []
        for path in sources:
            if path.suffix.lower() in (".toml", ".nc"):
                raise InputError(f"{path}: pool takes data files. Give the study's data instead.")
            study = base.but({"data.file": path})
            in_file = stocks_of(study)
            if len(in_file) > 1:
                stocks += [(n, study.but({"data.stock": n}), x) for n, x in in_file.items()]
                continue
            (inputs,) = in_file.values()
            if isinstance(inputs, InputError):
                raise inputs
            # Files of one name, such as at_age.csv, are told apart by their folders.
            name = path.absolute().parent.name if stems.count(path.stem) > 1 else path.stem
            stocks.append((safe_label(name), study, inputs))
        names = [name for name, *_ in stocks]
        for pattern in patterns:
            if not any(_matches(name, pattern) for name in names):
                raise unknown("stock", pattern, names)
        studies: dict[str, ModelBuilder | InputError] = {}
        for name, study, inputs in stocks:
            if patterns and not any(_matches(name, pattern) for pattern in patterns):
                continue
            if name.casefold() in map(str.casefold, studies):
                raise InputError(f"Two stocks are called {name}. Give each once, or rename one.")
            if isinstance(inputs, InputError):
                studies[name] = inputs
            else:
                studies[name] = ModelBuilder(inputs.settle(study), inputs)
        return cls(studies)

    def pool(
        self, k0: float | None, also: Sequence[str], progress: Callable[[str, float], None]
    ) -> PooledFits:
        """With the fit and the biology of each stock's study, which therefore repeats the fit."""
        from yearclass.inference.pooling.hierarchy import pool
        from yearclass.inference.pooling.members import k0_in, k0_unknown

        stocks: dict[str, Any] = dict(self.studies)
        known: dict[str, float | Biology] = {}
        fits = {}
        for name, builder in self.studies.items():
            if isinstance(builder, InputError):
                continue
            try:
                stocks[name] = builder.pairs or as_pairs(builder.inputs.data)
                biology = None if builder.population is None else builder.biology
            except InputError as error:
                stocks[name] = error
                continue
            fits[name], in_table = builder.study.fit, k0_in(stocks[name], name)
            if builder.study.data.spawns_once and in_table not in (None, 1):
                raise InputError(
                    f"{name}: its k0 is {in_table:g}, but a stock that spawns once has returns in "
                    "the units of its spawners, and so a k0 of 1. Drop the column or --spawns-once."
                )
            if (source := biology or in_table) is not None:
                known[name] = source
        settings = next(iter(fits.values()), Study().fit)
        if other := next((name for name, x in fits.items() if x != settings), None):
            raise InputError(
                f"Of {next(iter(fits))} and {other}, only one is a brood table, so their studies "
                "would fit different curves. Give --spawns-once if all are salmon, or give --curve."
            )
        if k0 is None and (lacking := [name for name in fits if name not in known]):
            raise k0_unknown(lacking, "--spawns-once for salmon, or --k0 1 for any other data")
        if k0 is not None and fits and fits.keys() <= known.keys():
            raise InputError("Every stock has its own k0, so --k0 has no effect. Drop it.")
        given = (dict.fromkeys(stocks, k0) if k0 is not None else {}) | known
        return pool(stocks, k0=given, parameters=also, progress=progress, **dict(settings))

    @staticmethod
    def study_file(name: str) -> str:
        return f"studies/{name}.toml"

    def file_names(self) -> list[str]:
        tables = ["pool.json", "group.csv", "shrinkage.csv"]
        return [*tables, *map(self.study_file, self.studies)]

    def files(self, pooled: PooledFits, folder: Path) -> dict[str, bytes]:
        """What goes in the folder of results, by name."""
        from yearclass.reports.pooling_figures import plot_shrinkage
        from yearclass.reports.tables import as_csv

        files = {"pool.json": json.dumps(pooled.to_dict(), indent=1, allow_nan=False).encode()}
        models = {"": pooled}
        if pooled.settings.drift:
            models["without_drift/"] = pooled.without_drift()
        for place, model in models.items():
            files[f"{place}group.csv"] = as_csv(table := model.summary())
            files[f"{place}shrinkage.csv"] = as_csv(model.shrinkage())
            for curve, parameter in table[["curve", "parameter"]].drop_duplicates().values:
                picture = io.BytesIO()
                plot_shrinkage(model, curve, parameter).figure.savefig(picture, dpi=150)  # type: ignore[union-attr]
                files[f"{place}figures/{safe_label(curve)}_{parameter}.png"] = picture.getvalue()
        for name in pooled:
            text = self._study_text(pooled, name, (folder / self.study_file(name)).parent)
            files[self.study_file(name)] = text.encode()
        return files

    def _study_text(self, pooled: PooledFits, name: str, folder: Path) -> str:
        from yearclass.inference.pooling.pooled_fits import OF_THE_MODEL

        builder, fit = self.studies[name], pooled[name].settings
        assert isinstance(builder, ModelBuilder)
        comments = [
            f"A yearclass study of a stock that was pooled with {len(pooled) - 1} others.",
            "Its priors come from those stocks, under these [fit] settings.",
            "Paths are relative to this file. Every key: docs/study-file.md",
        ]
        if builder.population is None:
            comments.append("For reference points and risk, add data.biology or data.spawns_once.")
        values = builder.study.model_dump(exclude_unset=True, exclude_none=True)
        values["fit"] = values.get("fit", {}) | fit.model_dump(include={*OF_THE_MODEL, "seed"})
        for table in ("priors", "priors_without_drift"):
            if priors := getattr(fit, table):
                unknown_k0 = builder.population is None and not fit.covariates
                values["fit"][table] = _on_alpha(priors, pooled.k0[name]) if unknown_k0 else priors
        return written_out({"format": FORMAT} | values, comments, folder)


def _matches(name: str, pattern: str) -> bool:
    name = name.casefold()
    return fnmatchcase(name, pattern.casefold()) or name == safe_label(pattern).casefold()


def _on_alpha(priors: dict[str, str], k0: float) -> dict[str, str]:
    """The same priors for a study with no biology, which knows no k0."""
    converted = dict(priors)
    for key in (key for key in priors if key.endswith(ALPHA_K0)):
        prior = read_prior(ALPHA_K0, converted.pop(key)).times(1 / k0)
        converted[key.removesuffix(ALPHA_K0) + "alpha"] = str(prior)
    return converted
