"""The data that a study names, read once."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from yearclass.foundation.cautions import Caution
from yearclass.foundation.errors import InputError, require_number
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import own_curve, plausibility
from yearclass.stocks.reading.index_series import read_index
from yearclass.stocks.reading.retrospective import mohns_rho
from yearclass.stocks.reading.sources import read, read_biology, read_draws, read_whole
from yearclass.stocks.stock import Stock
from yearclass.study.settings import Study, read_study
from yearclass.study.tables import DataSettings

type Data = Stock | Pairs | Biology
type Source = str | Path | Study | Data | pd.DataFrame

_BY_AGE = ("plus_group", "fbar_ages")  # these also reach a biology that comes beside the data


@dataclass(frozen=True)
class Inputs:
    """`biology` goes with pairs, `schedule` gives biology by year, and `draws` replace a fit.

    `mohns_rho` is that of the retrospective, if there is one. `index` has the columns `year` and
    `index`.
    """

    data: Data
    biology: Biology | None = None
    schedule: tuple[Biology, ...] = ()
    draws: Draws | None = None
    mohns_rho: float | None = None
    index: pd.DataFrame | None = None

    @classmethod
    def read(cls, study: Study, data: Data | pd.DataFrame | None = None) -> "Inputs":
        """Read what the study names. `data` takes the place of its file."""
        files = study.data
        biology, (index, doubts) = _life_history(study), _index(files, data)
        if files.biology:
            biology = read_biology(files.biology, files.plus_group, fbar_ages=files.fbar_ages)
        if data is None and files.file is None:
            if biology is None:
                raise InputError('The study names no data. Add file = "..." under [data].')
            _refuse_idle(files, "The study has no data file, so remove data.{}.", "name", *_BY_AGE)
            data, biology = replace(biology, name=files.name or biology.name), None
        elif data is None or isinstance(data, pd.DataFrame):
            # A study that brings its own biology wants only pairs of a Stock Synthesis report.
            reader = read if biology or files.spawns_once else read_whole
            data = reader(files.file if data is None else data, **files.reading())
        if not isinstance(data, Pairs) and (biology or files.spawns_once):
            raise InputError(
                f"{data.name} has its own biology by age. Remove data.biology, life_history and "
                "spawns_once; data.biology_by_year can set the biology of projected years."
            )
        if doubts:
            data = replace(data, warnings=(*data.warnings, *doubts))
        schedule = tuple(read_biology(file, files.plus_group) for file in files.biology_by_year)
        draws = read_draws(files.draws) if files.draws else None
        rho = mohns_rho(files.retrospective) if files.retrospective else None
        require_number(f"{files.retrospective}: its Mohn's rho", rho or 0, -1, 10, strict=True)
        return cls(data, biology, schedule, draws, rho, index).with_curve_of(study)

    def with_curve_of(self, study: Study) -> "Inputs":
        """With the assessment's own curve, if the study asks for it or there is nothing to fit."""
        data, known = self.data, own_curve.is_known(self.data)
        if self.draws and not (self.on_own_curve and known):
            return self
        unfitted = known and isinstance(data, Stock) and not data.has_recruits()
        on_own_curve = study.fit.takes_own_curve or unfitted
        return replace(self, draws=own_curve.as_draws(data, study.draws) if on_own_curve else None)

    @property
    def published(self) -> Mapping[str, float]:
        """The reference points that came with the data."""
        return {} if isinstance(self.data, Biology) else self.data.published

    @property
    def series(self) -> Data:
        """What gives the pairs. With draws instead of a fit, assumed recruitments will do."""
        if self.draws and isinstance(self.data, Stock) and not self.data.has_recruits():
            return replace(self.data, assumed_recruits=())
        return self.data

    @property
    def on_own_curve(self) -> bool:
        """Whether `draws` are the assessment's own curve."""
        return self.draws is not None and self.draws.name == own_curve.NAME

    def settle(self, study: Study) -> Study:
        """The study with what the data themselves say, for settings that it does not give."""
        changes: dict[str, Any] = {}
        asked = study.fit.takes_own_curve or (study.format > 2 and self.on_own_curve)
        kind = own_curve.yield_kind(self.data)
        if asked and kind and "yield_kind" not in study.model_fields_set:
            changes["yield_kind"] = kind
        # An assessment's σ is apt to be too small, so the usual one stays as a floor.
        sigma = self.ssb_cv or 0.0
        if study.format > 2 and "ssb_cv" not in study.ices.model_fields_set and 0.2 < sigma <= 2:
            changes["ices.ssb_cv"] = sigma
        broods = isinstance(self.data, Pairs) and self.data.return_ages and not self.biology
        if broods and study.format > 2 and "spawns_once" not in study.data.model_fields_set:
            changes["data.spawns_once"] = True
        return study.but(changes) if changes else study

    @property
    def ssb_cv(self) -> float | None:
        """The assessment's own σ of last year's log SSB, to three decimals."""
        reported = self.data.reported if isinstance(self.data, Stock) else None
        if reported is None or "ssb_cv" not in reported or pd.isna(reported.ssb_cv.iloc[-1]):
            return None
        return round(float(reported.ssb_cv.iloc[-1]), 3)

    def digest(self) -> str:
        """A hash of the content, which changes whenever any input does."""
        digest = hashlib.sha256(repr(self.mohns_rho).encode())
        for part in (self.data, self.biology, *self.schedule, self.draws):
            digest.update(repr(part and part.to_dataset().to_dict()).encode())
        digest.update(b"" if self.index is None else self.index.to_csv().encode())
        return digest.hexdigest()


def study_of(source: Source, changes: dict[str, Any]) -> tuple[Study, Data | pd.DataFrame | None]:
    """The study that a source stands for, with `changes`; and its data, if that is in memory."""
    if isinstance(source, Study):
        return source.but(changes), None
    if isinstance(source, str | Path):
        if Path(source).suffix.lower() == ".toml":
            return read_study(source).but(changes), None
        return Study().but({"data.file": source}).but(changes), None
    if not isinstance(source, Stock | Pairs | Biology | pd.DataFrame):
        raise InputError(f"A study starts from a file or from data, not a {type(source).__name__}.")
    study = Study().but(changes)
    if not isinstance(source, pd.DataFrame):
        acting = _BY_AGE if study.data.biology or study.life_history else ()
        why = "The data is already read, so give {} to `read` instead."
        _refuse_idle(study.data, why, "zero_recruits", *acting)
    return study, source


def _index(
    given: DataSettings, data: Data | pd.DataFrame | None
) -> tuple[pd.DataFrame | None, list[Caution]]:
    if not (given.index or given.index_column):
        return None, []
    source = given.index or (data if isinstance(data, pd.DataFrame) else given.file)
    if source is None:
        raise InputError("data.index_column has no table to be found in. Give data.index.")
    index, doubts = read_index(source, given.index_column, None if given.index else given)
    return pd.DataFrame({"year": index.index, "index": index.to_numpy()}), doubts


def _life_history(study: Study) -> Biology | None:
    if study.life_history is None:
        return None
    biology, given = study.life_history.biology(), study.data
    if given.plus_group is not None:
        biology = replace(biology, plus_group=given.plus_group)
    doubts = plausibility.unscaled(biology.selectivity, biology.ages, given.fbar_ages)
    return replace(biology, warnings=(*biology.warnings, *doubts))


def _refuse_idle(given: DataSettings, why: str, *acting: str) -> None:
    """Where no file is read, an option for reading would silently do nothing."""
    usual = DataSettings()
    for name in ("file", *ReadOptions.model_fields):
        if name not in ("lag", *acting) and getattr(given, name) != getattr(usual, name):
            raise InputError(why.format(name))
