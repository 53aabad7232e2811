"""The one place where SSB meets the recruits that it produced. Nothing is dropped unsaid."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import as_caution, doubt, grave
from yearclass.foundation.errors import InputError, require_number
from yearclass.models.curve import IMMATURE
from yearclass.stocks.checks import check_values, listed
from yearclass.stocks.formats.names import YEAR_CLASS, key
from yearclass.stocks.formats.parsed import Parsed
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading import plausibility
from yearclass.stocks.reading.assemble import within
from yearclass.stocks.stock import NONE_ESTIMATED, Stock

_ALREADY_PAIRED = (
    "The rows count as already paired, since no lag or recruit age was given. If recruits stand "
    "in the year when they were counted, give the lag."
)
_PAIRED_WITH = "SSB of year y is paired with recruitment of year y"
_BY_BROOD = "Recruits are the returns of each brood, at all ages."
_FEW = 10
_NOTES_ON_CATCH = re.compile(
    r"Fbar ages|plus group,|discard|landed|, catch is |forecast\.ss|the run's own|coming years"
)
_WARNINGS_ON_CATCH = {
    *(
        "fbar-ages-guessed",
        "plus-group",
        "catch-parts",
        "nothing-landed",
        "catch-differs",
        "benchmarks-differ",
        "forecast-file",
    ),
    *("no-landed-fraction", "no-catch-weights", "no-landings-weight"),
}


def unpaired(data: Stock | Pairs, lag: int | None = None) -> Parsed:
    """A stock's or pairs' series, with the recruits in the year when they were counted."""
    parsed = Parsed("", data.name, data.name, published=dict(data.published), own=dict(data.own))
    parsed.ssb_unit, parsed.recruitment_unit = data.ssb_unit, data.recruitment_unit
    parsed.notes, parsed.warnings = list(data.notes), list(map(as_caution, data.warnings))
    if isinstance(data, Stock):
        summary = data.summary()
        parsed.series = summary[["ssb", "recruitment"]]
        parsed.lag = int(data.ages[0]) if data.lag is None else data.lag
        if (parsed.lag if lag is None else lag) == 0:  # recruits are not their own parents
            same_year = replace(data, assumed_recruits=(), sexes={}, fleets={}).pairs(0)
            parsed.series = parsed.series.assign(ssb=same_year.ssb)
            parsed.notes += same_year.notes
        if data.reported is not None:
            parsed.series = parsed.series.join(data.reported.filter(like="_cv"))
        parsed.assumed_recruits = data.assumed_recruits
        parsed.covariates = {IMMATURE: summary.immature}
        # What concerns only F and the catch has no bearing on a fit.
        parsed.notes = [x for x in parsed.notes if not _NOTES_ON_CATCH.search(x)]
        settled = _WARNINGS_ON_CATCH | ({"winter-rings"} if lag is not None else set())
        parsed.warnings = [x for x in parsed.warnings if x.code not in settled]
        return parsed
    counted = data.year + (data.lag or 0)
    columns = {
        "ssb": data.year,
        "ssb_cv": data.year,
        "recruitment": counted,
        "recruitment_cv": counted,
    }
    parsed.series = pd.DataFrame(
        {n: pd.Series(x, at) for n, at in columns.items() if (x := getattr(data, n)) is not None}
    )
    parsed.covariates = {name: pd.Series(x, data.year) for name, x in data.covariates.items()}
    parsed.lag, parsed.return_ages = data.lag, dict(data.return_ages)
    parsed.notes = [n for n in parsed.notes if not n.startswith((_ALREADY_PAIRED, _PAIRED_WITH))]
    return parsed


def pair(parsed: Parsed, options: ReadOptions) -> Pairs:
    """SSB of year y with recruitment of year y + lag, matched by year and never by row."""
    assert parsed.series is not None
    series = parsed.series.filter(regex="ssb|recruitment").sort_index()
    if parsed.last_catch_year is not None and series.index[-1] > parsed.last_catch_year:
        later = series.index[series.index > parsed.last_catch_year]
        parsed.notes.append(f"Left out, since there are no catch data: {listed(later)}.")
        series = series.drop(later)
    if options.years:
        series = series.loc[within(series.index.to_numpy(), options.years, parsed)]
    for name in series:
        given = series[name].dropna()
        check_values(parsed.source, name, given.to_numpy(), {"year": given.index.to_numpy()})
    lag = _lag(parsed, options)
    recruits = series.filter(like="recruitment")
    recruits = recruits.set_axis(recruits.index - (lag or 0))
    rows = series.filter(like="ssb").join(recruits, how="outer")
    if (assumed := (rows.index + (lag or 0)).isin(parsed.assumed_recruits)).any():
        when = listed(rows.index[assumed] + (lag or 0))
        parsed.notes.append(f"Left out, as assumed and not estimated: recruitment of {when}.")
        rows = rows[~assumed]
        if rows[["ssb", "recruitment"]].dropna().empty:
            raise InputError(f"{parsed.source}: {NONE_ESTIMATED}")
    rows = _without_zeros(_complete(rows, lag, parsed), lag, parsed, options)
    years = rows.index.to_numpy()
    parsed.warnings += plausibility.jumps("SSB", years, rows.ssb.to_numpy())
    if not any(warning.code == "assumed-recruits" for warning in parsed.warnings):
        parsed.warnings += plausibility.on_a_curve(
            years, rows.ssb.to_numpy(), rows.recruitment.to_numpy()
        )
    if len(rows) < _FEW:
        parsed.warnings.append(
            doubt("few-pairs", f"There are only {len(rows)} pairs, which say little about a curve.")
        )
    if len(rows) > 1 and rows.ssb.max() < 1.01 * rows.ssb.min():
        parsed.warnings.append(
            doubt("no-contrast", "SSB hardly varies, so the data cannot show the shape of a curve.")
        )
    parsed.warnings += plausibility.beside_ssb("Blim", parsed.published.get("blim", 0.0), rows.ssb)
    return Pairs(
        year=years,
        ssb=rows.ssb,
        recruitment=rows.recruitment,
        lag=lag,
        covariates={name: x.reindex(years) for name, x in parsed.covariates.items()},
        published=parsed.published,
        own=parsed.own,
        return_ages=parsed.return_ages,
        ssb_cv=_cv(rows, "ssb_cv", parsed),
        recruitment_cv=_cv(rows, "recruitment_cv", parsed),
        **parsed.labels(options),
    )


def _lag(parsed: Parsed, options: ReadOptions) -> int | None:
    lag = parsed.lag if options.lag is None else options.lag
    headings = " ".join(parsed.origins.get(role, "") for role in ("recruitment", "recruit_age"))
    if options.lag is None and re.search(
        r"(?<![a-z])(wr|rings?|ringers?)(?![a-z])", headings.lower()
    ):
        parsed.warnings.append(
            grave(
                "winter-rings", f"The headings suggest ages in winter rings. {plausibility.RINGS}"
            )
        )
    if lag is None and parsed.return_ages:
        parsed.notes.append(_BY_BROOD)
        return None
    if lag is None:
        parsed.notes.append(_ALREADY_PAIRED)
        heading = parsed.origins.get("recruitment", "")
        if age := re.search(r"age[\s_.]*([1-9]\d?)\b", heading, re.IGNORECASE):
            parsed.warnings.append(
                grave(
                    "lag",
                    f"The heading '{heading}' names an age, but no lag was applied. If recruits "
                    f"stand in the year when they were counted, give lag = {age[1]}.",
                )
            )
        return None
    if lag and parsed.return_ages:
        raise InputError(f"{parsed.source}: a brood table is already paired. Leave out the lag.")
    require_number(f"{parsed.source}: the lag", lag, 0, limits.AGES, whole=True)
    why = "as the source gives" if lag == parsed.lag else "as given"
    other_lag = "" if parsed.lag in (None, lag) else f" The source's own lag is {parsed.lag}."
    parsed.notes.append(f"{_PAIRED_WITH}{f' + {lag}' if lag else ''}, {why}.{other_lag}")
    if lag and parsed.lag is None and key(parsed.origins.get("year", "")) in YEAR_CLASS:
        parsed.warnings.append(
            grave(
                "lag",
                f"The column '{parsed.origins['year']}' suggests that the rows were already "
                f"paired, yet the recruits were moved by the lag of {lag}. If so, leave out the "
                "lag.",
            )
        )
    return lag


def _complete(rows: pd.DataFrame, lag: int | None, parsed: Parsed) -> pd.DataFrame:
    years, shift = rows.index, lag or 0
    has_ssb, has_recruits = rows.ssb.notna(), rows.recruitment.notna()
    both = has_ssb & has_recruits
    if not both.any():
        with_lag = f" at a lag of {lag}" if lag else ""
        raise InputError(f"{parsed.source}: no year has both SSB and recruitment{with_lag}.")
    if (alone := years[has_ssb & ~both]).size:
        parsed.notes.append(f"Left out, with no recruitment to pair: SSB of {listed(alone)}.")
    if (alone := years[has_recruits & ~both] + shift).size:
        parsed.notes.append(f"Left out, with no SSB to pair: recruitment of {listed(alone)}.")
    if (empty := years[~has_ssb & ~has_recruits]).size and not shift:
        parsed.notes.append(f"Left out, with neither SSB nor recruitment: {listed(empty)}.")
    kept = years[both]
    if (gaps := np.setdiff1d(np.arange(kept[0], kept[-1]), kept)).size:
        parsed.notes.append(f"The series has a gap: no pair was spawned in {listed(gaps)}.")
    return rows[both]


def _without_zeros(
    rows: pd.DataFrame, lag: int | None, parsed: Parsed, options: ReadOptions
) -> pd.DataFrame:
    choice = options.zero_recruits
    if (barren := rows.index[rows.ssb == 0]).size:
        if choice != "drop":
            raise InputError(
                f"{parsed.source}: SSB is 0 in {listed(barren)}, and no curve gives recruits "
                'without spawners. Leave the cell empty, or give zero_recruits = "drop".'
            )
        parsed.notes.append(f"Left out, since SSB is 0: {listed(barren)}.")
        rows = rows.drop(barren)
    if (failed := rows.index[rows.recruitment == 0]).size:
        when = listed(failed + (lag or 0)) + (f" (spawned in {listed(failed)})" if lag else "")
        if choice == "refuse":
            raise InputError(
                f"{parsed.source}: recruitment is 0 in {when}, and 0 has no logarithm. Choose with "
                'zero_recruits: "drop" leaves such years out, a small number stands in for the 0, '
                'and "keep" suits a fit on the raw scale. If the value is missing, leave the '
                "cell empty."
            )
        if choice == "drop":
            rows = rows.drop(failed)
            parsed.warnings.append(
                doubt(
                    "zero-recruits",
                    f"Left out, since recruitment is 0: {when}. If these were true failures, the "
                    "fit overstates recruitment.",
                )
            )
        elif choice != "keep":
            rows = rows.assign(recruitment=rows.recruitment.replace(0, choice))
            parsed.warnings.append(
                doubt(
                    "zero-recruits",
                    f"Recruitment of 0 in {when} was replaced by {choice:g}. A fit on the log "
                    "scale depends strongly on that number.",
                )
            )
    if rows.empty:
        raise InputError(f"{parsed.source}: every pair has a 0, so there is nothing to fit.")
    return rows


def _cv(rows: pd.DataFrame, name: str, parsed: Parsed) -> pd.Series | None:
    """CVs for every year or for none. A few gaps take the largest, since they are least known."""
    if name not in rows or (absent := rows[name].isna()).all():
        return None
    if absent.mean() > 0.5:
        parsed.notes.append(f"{name} was not used, since most years lack it.")
        return None
    if absent.any():
        parsed.notes.append(
            f"{name} is missing for the pairs of {listed(rows.index[absent])}, and was set to the "
            f"largest of the others, {rows[name].max():.3g}."
        )
    if rows[name].median() > 3:
        parsed.warnings.append(
            grave("in-percent", f"{name} is about {rows[name].median():.3g}. Is it in percent?")
        )
    return rows[name].fillna(rows[name].max())


def pairs_of(data: Stock | Pairs, options: ReadOptions) -> Pairs:
    """Pairs under `options`. Pairs that already meet them come back as they are."""
    if isinstance(data, Pairs):
        first, last = options.years or (-np.inf, np.inf)
        inside = first <= data.year[0] and data.year[-1] + (data.lag or 0) <= last
        no_zeros = data.ssb.all() and (data.recruitment.all() or options.zero_recruits == "keep")
        if options.lag in (None, data.lag) and inside and no_zeros:
            given = {n: getattr(options, n) for n in ("name", "ssb_unit", "recruitment_unit")}
            return replace(data, **{name: value for name, value in given.items() if value})
    return pair(unpaired(data, options.lag), options)
