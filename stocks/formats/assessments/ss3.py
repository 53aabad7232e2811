"""A Stock Synthesis run: its series, curve, reference points and uncertainty."""

import copy
import re
from pathlib import Path

import numpy as np
import pandas as pd

from yearclass.foundation import limits
from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.models import population
from yearclass.stocks import merging
from yearclass.stocks.checks import check_run, listed
from yearclass.stocks.formats.assessments import ss3_at_age, ss3_benchmarks, ss3_timing, uncertainty
from yearclass.stocks.formats.assessments.ss3_report import Report, to_number
from yearclass.stocks.formats.files.text import check_size, decode
from yearclass.stocks.formats.parsed import (
    EGGS,
    Parsed,
    Replicates,
    finite,
    on_the_curve,
    reporting_damage,
)

_CURVES = {2: "ricker", 3: "beverton-holt", 6: "beverton-holt", 5: "hockey-stick"}
_OWN = {"r0": "recr_virgin", "ssb0": "ssb_virgin", "fmsy": "annf_msy", "bmsy": "ssb_msy"}
# What the reported F was divided by, by a word in its description.
_F_BASES = {"spr)": ("annf_spr", "annf_sprtgt"), "fmsy": ("annf_msy",), "_at_b": ("annf_btgt",)}


def read_report(text: str, path: Path, name: str, at_age: bool) -> Parsed:
    """The run's series, and its tables too if `at_age`. Only main deviations count as data."""
    report = Report(text, str(path))
    parsed = Parsed("Stock Synthesis report", str(path), name, lag=0, recruitment_unit="thousands")
    parsed.origins = {"ssb": "SpawnBio", "recruitment": "pred_recr"}
    table = report.needed("SPAWN_RECRUIT", r"(yr|year)\s+spawn_?bio\s")
    if (short := table.yr[table.era.isna()]).size:
        raise InputError(f"{path}: SPAWN_RECRUIT is cut short in {short.iloc[0]}. Run it again.")
    era = table.era.str.lower()
    forecast = table[era.str.startswith("fore")]
    table = table[(era != "init_age") & ~era.str.startswith("fore")].astype({"yr": int})
    check_run(parsed.source, "year", years := table.yr.to_numpy())
    parsed.series = pd.DataFrame(
        {"ssb": table.spawnbio, "recruitment": table.pred_recr}, dtype=float
    )
    parsed.series = parsed.series.set_axis(years)
    derived = report.derived()
    for role, label in {"ssb": "ssb", "recruitment": "recr"}.items():
        se = derived.se.reindex([f"{label}_{year}" for year in years]).set_axis(years)
        parsed.series[f"{role}_cv"] = uncertainty.log_se(parsed.series[role], se)
    main = (era[table.index] == "main").to_numpy()
    parameters = report.parameters()
    # Where deviations act on survival, the table shows them as 0.
    estimated = np.array([parameters.get(f"Main_RecrDev_{year}", (0,))[0] for year in years])
    fixed = on_the_curve(years, table.dev.astype(float).fillna(0).abs() + np.abs(estimated))
    parsed.assumed_recruits = sorted({*years[~main].tolist(), *fixed})
    if early := sorted(set(parsed.assumed_recruits) - set(fixed)):
        parsed.notes.append(f"Recruitment in {listed(early)} is outside the main deviations.")
    if len(parsed.assumed_recruits) < len(years):
        parsed.warnings.append(
            doubt(
                "recruits-from-curve",
                "Stock Synthesis estimates recruits as deviations from its own curve, so a curve "
                "fitted to them is biased towards that one.",
            )
        )
    empirical = report.number(r"Empirical_wt_at_age\(0,1\)") == 1
    parsed.ssb_unit = EGGS if _in_eggs(parameters) and not empirical else ""
    _use_own(report, derived.value, parameters, parsed)
    _judge(report, parsed)
    ss3_timing.judge_step(report, parsed)
    if not at_age:
        parsed.notes.append("SSB is the model's spawning output, which may be in eggs.")
        return parsed
    whole, longer = copy.deepcopy(parsed), copy.deepcopy(parsed)
    try:
        with reporting_damage(parsed.source, "a report with tables at age"):
            ss3_at_age.add_tables(report, whole)
    except InputError as error:
        parsed.warnings.append(
            doubt("only-pairs", f"Only stock-recruit pairs could be read. {error}")
        )
        return parsed
    parsed = whole
    _use_f(report, derived.value, parsed)
    if len(forecast):
        with parsed.unless_damaged("The forecast's numbers and biology"):
            _add_coming(report, forecast, longer, parsed)
    with parsed.unless_damaged("The run's own benchmarks"):
        ss3_benchmarks.add(report, derived.value, path, parsed)
    for covar in sorted(path.parent.glob("covar.sso*", case_sensitive=False))[:1]:
        parsed.replicates = _replicates(covar, derived, parsed)
    return parsed


def _add_coming(report: Report, forecast: pd.DataFrame, longer: Parsed, parsed: Parsed) -> None:
    """Read the tables again as `longer`, through the `forecast` rows of SPAWN_RECRUIT."""
    later = pd.DataFrame({"ssb": forecast.spawnbio, "recruitment": forecast.pred_recr}, dtype=float)
    later = later.set_axis(forecast.yr.astype(int))
    longer.series = pd.concat([longer.series, later])
    ss3_at_age.add_tables(report, longer, ("TIME", "FORE"))
    years = pd.DataFrame(longer.present()["n"]).index
    if not (years := years.intersection(later.index)).size:
        return
    ssb = np.zeros(len(years))
    for sex in longer.sexes or [""]:
        tables = longer.part(sex, "").tables
        at_age = {name: pd.DataFrame(x).loc[years].to_numpy() for name, x in tables.items()}
        ssb += merging.at_age(population.SSB, at_age).sum(axis=1)
    # A run that was told to make no forecast may still print such years, with nothing in them.
    agreeing = years[np.isclose(ssb, later.ssb[years], rtol=0.01).cumprod() > 0]
    if longer.sexes != parsed.sexes or years[0] not in agreeing:
        parsed.notes.append("The forecast's tables do not give its SSB, so they were left out.")
        return
    parsed.last_catch_year = int(years[0]) - 1
    for part, tables in {("", ""): longer.tables, **longer.parts}.items():
        frames = {name: pd.DataFrame(x) for name, x in tables.items()}
        landed = frames.get("landed_fraction")
        # The weights of landings and discards hold only for the share that is landed.
        if landed is not None and not np.allclose(
            landed.loc[agreeing], landed.loc[parsed.last_catch_year], atol=0.05
        ):
            del frames["landings_weight"], frames["discards_weight"]
        parsed.coming[part] = {name: x.loc[agreeing] for name, x in frames.items()}


def _in_eggs(parameters: dict[str, tuple[float, bool]]) -> bool:
    """Whether fecundity is other than body weight, in any of the forms that can say so."""
    eggs = {label: value for label, (value, _) in parameters.items() if label.startswith("Eggs")}
    labels, values = "".join(eggs).lower(), tuple(eggs.values())[:2]
    if "eggs/kg" in labels:
        return values != (1, 0)
    return bool(eggs) and ("len" in labels or values != ((1, 1) if "exp" in labels else (0, 1)))


def _use_own(
    report: Report, derived: pd.Series, parameters: dict[str, tuple[float, bool]], parsed: Parsed
) -> None:
    if curve := _CURVES.get(report.curve_code or 0):
        parsed.own["curve"] = curve
    own = {name: derived.get(label, np.nan) for name, label in _OWN.items()}
    own["spr0"] = np.divide(own["ssb0"], own["r0"])
    own["sigma"] = parameters.get("SR_sigmaR", (np.nan,))[0]
    for label, (value, estimated) in parameters.items():
        if label.startswith("SR_BH") and "steep" in label and "steepness" not in own:
            own["steepness"] = value
            parsed.own["steepness_is"] = "estimated" if estimated else "fixed"
    parsed.own |= finite(own)
    if "fmsy" in parsed.own and (measure := _f_basis(report).partition("with_F=")[2]):
        parsed.own["f_is"] = measure.replace(";", "").replace("_", " ").strip()


def _f_basis(report: Report) -> str:
    return report.value("F_(?:std_)?report_basis")


def _judge(report: Report, parsed: Parsed) -> None:
    if report.value("Convergence_Level"):
        gradient = report.number("Convergence_Level")
        parsed.judge_gradient(np.inf if np.isnan(gradient) else gradient)
    if re.search(r"not positive definite|Variances are 0\.0", report.text[:5000]):
        parsed.failures.append("its Hessian is not positive definite")
    if (peeled := report.number("Retro_year")) < report.number("End_year"):
        parsed.warnings.append(
            doubt(
                "retrospective-run",
                f"This is a retrospective run, with no data but catches after {peeled:g}. Use "
                "years to leave the later ones out.",
            )
        )


def _use_f(report: Report, derived: pd.Series, parsed: Parsed) -> None:
    """The run's F is an Fbar only if it is Z − M over a range of ages."""
    assert parsed.series is not None
    basis = _f_basis(report)
    if not (span := re.search(r"for_ages_(unweighted_)?(\d{1,3})_(\d{1,3})", basis)):
        return
    parsed.fbar_ages = int(span[2]), int(span[3])
    if not span[1]:
        parsed.reasons["fbar"] = "the run weights its F by numbers; for that, give fbar_weighted"
    scale, how = 1.0, basis.partition(";")[0].lower()
    if "abs_f" not in how:
        labels = next((labels for word, labels in _F_BASES.items() if word in how), ())
        scale = next((derived[label] for label in labels if label in derived), np.nan)
    years = parsed.series.index
    parsed.series["fbar"] = derived.reindex([f"f_{year}" for year in years]).to_numpy() * scale


def _replicates(covar: Path, derived: pd.DataFrame, parsed: Parsed) -> Replicates:
    """covar.sso has no numbers at age. Each cohort takes the error of its recruitment, the mature
    fish then make up the error of SSB, and F at every age takes that of the run's own F."""

    def draw(year: int, last: pd.DataFrame) -> dict[str, pd.DataFrame] | None:
        spawned = year - (parsed.lag or 0) - np.arange(len(last))
        labels = [*(f"recr_{x}" for x in spawned), f"ssb_{year}", f"f_{year}"]
        rows = derived.reindex(labels)
        se = uncertainty.log_se(rows.value, rows.se).fillna(0).to_numpy()
        correlation = _correlation(covar, labels, derived.se)
        if correlation is None or not se[-2]:
            return None
        if (errors := uncertainty.log_errors(correlation * np.outer(se, se))) is None:
            return None
        cohorts, ssb, f = np.split(np.exp(errors), [-2, -1], axis=1)
        spawning = merging.at_age(population.SSB, {name: last[name].to_numpy() for name in last})
        mature = (last.maturity / last.maturity.max()).to_numpy()
        lacking = ssb[:, 0] * spawning.sum() - cohorts @ spawning
        cohorts *= np.maximum(1 + np.outer(lacking / (cohorts @ (spawning * mature)), mature), 0.01)
        parsed.notes.append(
            "The replicates are approximate: covar.sso has the errors of recruitment, SSB and F, "
            "but not of numbers at age."
        )
        drawn = {"n": cohorts * last.n.to_numpy(), "f": f * last.f.to_numpy()}
        return {name: pd.DataFrame(x, columns=last.index) for name, x in drawn.items()}

    return draw


def _correlation(covar: Path, labels: list[str], se: pd.Series) -> np.ndarray | None:
    """The correlations of some derived quantities, or None if they are not this report's."""
    at = {label: i for i, label in enumerate(labels)}
    check_size(covar, len(at), limits.AGES + 2, "ages")
    correlation, seen = np.eye(len(at)), False
    label = r"((?:Recr|SSB|SPB|F)_\d++)"
    for *pair, text in re.findall(rf" {label} ++(?:{label}|_) ++(\S++)", decode(covar)):
        one, other = (name.lower().replace("spb", "ssb") for name in pair)
        if one in at and other in at:
            correlation[at[one], at[other]] = correlation[at[other], at[one]] = to_number(text)
        elif one in at and not other:  # a standard error, which the report repeats
            if not np.isclose(to_number(text), se.get(one, np.nan), rtol=1e-3):
                return None
            seen = True
    return correlation if seen else None
