"""The options of a SAM fit that `Observations` cannot represent, each by name."""

from collections.abc import Iterator

import numpy as np

from yearclass.stocks.formats.files.r_values import RValue
from yearclass.stocks.observations import Measure

CATCH, AT_AGE, INDEX = 0, 2, 3  # the fleet types that are represented
INDICES: dict[int, Measure] = {0: "ssb", 2: "exploitable", 5: "biomass", 6: "numbers"}

_OTHER_FLEETS = {
    1: "catch with effort",
    5: "tagging data",
    6: "a larval index by spawning component",
    7: "a sum of catch fleets",
}
_OTHER_INDICES = {
    1: "an index of catch",
    3: "total catch in weight",
    4: "total landings in weight",
    10: "an index of Fbar",
}
_SWITCHES = {
    "keyQpow": "density-dependent catchability",
    "predVarObsLink": "a link from the prediction to its variance",
    "stockRecruitmentModelCode": "a model of recruitment in place of the random walk",
    "fracMixF": "a heavy-tailed mixture for the steps in F",
    "fracMixN": "a heavy-tailed mixture for the errors in numbers",
    "fracMixObs": "a heavy-tailed mixture for the observations",
    "logNMeanAssumption": "numbers that follow the mean or mode in place of the median",
    "logNMeanCorrection": "numbers that follow the mean or mode in place of the median",
}
_READ = """minAge maxAge maxAgePlusGroup fbarRange keyLogFsta corFlag keyVarF keyVarLogN keyLogFpar
    keyVarObs obsCorStruct keyCorObs noScaledYears keyScaledYears keyParScaledYA keyBiomassTreat
    obsLikelihoodFlag fixVarToWeight keyXtraSd"""
# Smoothed biology is taken as known. The rest acts on the first year, on simulation and residuals,
# or only with an option that is refused.
_HARMLESS = """stockWeightModel keyStockWeightMean keyStockWeightObsVar catchWeightModel
    keyCatchWeightMean keyCatchWeightObsVar matureModel keyMatureMean mortalityModel
    keyMortalityMean keyMortalityObsVar initState simFlag resFlag constRecBreaks hockeyStickCurve
    keyVarLogP"""


def unsupported(fit: RValue) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*_of_the_fleets(fit), *_of_the_configuration(fit["conf"]))))


def _of_the_fleets(fit: RValue) -> Iterator[str]:
    kinds = fit["data"]["fleetTypes"].numbers
    if not kinds.size:
        yield "no record of its fleets (data$fleetTypes)"
    elif (count := int((kinds == CATCH).sum())) != 1:
        yield f"{count} catch fleets" if count else "no catch at age"
    for fleet, kind in enumerate(map(int, kinds)):
        if kind not in (CATCH, AT_AGE, INDEX):
            yield f"{_OTHER_FLEETS.get(kind, 'an unknown kind of data')} (fleet type {kind})"
        elif kind == INDEX and (code := index_code(fit, fleet)) not in INDICES:
            yield f"{_OTHER_INDICES.get(code, 'an unknown index')} (keyBiomassTreat {code})"


def index_code(fit: RValue, fleet: int) -> int:
    return int(fit["conf"]["keyBiomassTreat"].numbers[fleet])


def _of_the_configuration(conf: RValue) -> Iterator[str]:
    if (flag := conf["corFlag"].number) not in (0, 1, 2, 4):
        yield f"{'separable F' if flag == 3 else 'an unknown correlation of F'} (corFlag {flag:g})"
    for likelihood in conf["obsLikelihoodFlag"].strings:
        if likelihood not in ("LN", "0", ""):
            yield f"a likelihood other than the lognormal (obsLikelihoodFlag {likelihood})"
    known = {*_READ.split(), *_HARMLESS.split()}
    for key, value in conf.items():
        if key not in known and _is_set(key, value):
            yield f"{_SWITCHES.get(key, 'an option that yearclass does not know')} ({key})"


def _is_set(key: str, value: RValue) -> bool:
    """A coupling numbers its parameters from 0, so it is off at −1. Anything else is off at 0."""
    if value.is_list:
        return any(_is_set(key, x) for _, x in value.items())
    if isinstance(value.data, list):
        return any(value.strings)
    numbers = value.numbers[~np.isnan(value.numbers)]
    is_coupling = key.startswith("key") or key.endswith("Link")
    return bool((numbers >= 0 if is_coupling else numbers != 0).any())
