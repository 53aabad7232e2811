"""The names in results.nc. They are the file format, so they never change.

Each entry leads from a saved name to today's class or field. After a rename in the code, change
only the right-hand side. A new field needs a new line here, and a default for earlier files.
"""

from dataclasses import dataclass
from typing import Any

from yearclass.projections.advice.decision_table import DecisionTable
from yearclass.projections.advice.escapement_goals import EscapementGoals
from yearclass.projections.advice.forecast import Forecast
from yearclass.projections.advice.hindcast import Hindcast
from yearclass.projections.advice.ices import IcesPoints
from yearclass.projections.advice.limits.table import Limits
from yearclass.projections.advice.rebuilding import Rebuilding
from yearclass.projections.advice.risk import Risk
from yearclass.projections.advice.scan import Scan
from yearclass.projections.advice.stand_in import StandIn
from yearclass.projections.advice.tuning import Tuning
from yearclass.projections.equilibrium.reference_points import ReferencePoints
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import Stock
from yearclass.study.inputs import Inputs


@dataclass(frozen=True)
class Record:
    """A dataclass that is saved field by field. `fields` gives each saved name its field."""

    cls: Any
    fields: dict[str, str]


# Kinds of group that are not ours to rename.
FITS, DATASET, TABLE, SEQUENCE = "Fits", "Dataset", "DataFrame", "tuple"

# Kinds that save themselves, by `to_dataset` and `from_dataset`.
DATA: dict[str, Any] = {"Stock": Stock, "Pairs": Pairs, "Biology": Biology, "Draws": Draws}

_REMARKS = {"notes": "notes", "warnings": "warnings"}

# The root group, which holds the fields of `Results`.
ROOT = {
    "data": "data",
    "framework": "framework",
    "pairs": "pairs",
    "biology": "biology",
    "fits": "fits",
    "convention_fits": "convention_fits",
    "draws": "draws",
    "reference_points": "reference_points",
    "present": "present",
    "elasticities": "elasticities",
    "salmon": "salmon",
    "goals": "goals",
    "ices": "ices",
    "best_fit_scan": "best_fit_scan",
    "risk": "risk",
    "no_fishing": "no_fishing",
    "risk_by_model": "risk_by_model",
    "robustness": "robustness",
    "estimator": "estimator",
    "steady": "steady",
    "forecast": "forecast",
    "decision_table": "decision_table",
    "rebuilding": "rebuilding",
    "limits": "limits",
    "tuning": "tuning",
    "hindcast": "hindcast",
    "inputs": "inputs",
    "own_rules": "own_rules",
    "settings": "settings",
    "implied": "implied",
    "versions": "versions",
    **_REMARKS,
}

RECORDS = {
    "Inputs": Record(
        Inputs,
        {
            "data": "data",
            "biology": "biology",
            "schedule": "schedule",
            "draws": "draws",
            "mohns_rho": "mohns_rho",
            "index": "index",
        },
    ),
    "ReferencePoints": Record(
        ReferencePoints, {"data": "data", "covariates": "covariates", **_REMARKS}
    ),
    "IcesPoints": Record(
        IcesPoints,
        {
            "decided": "decided",
            "estimates": "estimates",
            "constant_f": "constant_f",
            "advice_rule": "advice_rule",
            **_REMARKS,
        },
    ),
    "EscapementGoals": Record(
        EscapementGoals,
        {"points": "points", "ranges": "ranges", "profiles": "profiles", **_REMARKS},
    ),
    "Scan": Record(Scan, {"data": "data", "yield_kind": "yield_kind", **_REMARKS}),
    "Risk": Record(
        Risk,
        {
            "table": "table",
            "data": "data",
            "descriptions": "descriptions",
            "limit": "limit",
            **_REMARKS,
        },
    ),
    "Forecast": Record(
        Forecast,
        {
            "table": "table",
            "options": "options",
            "advice_year": "advice_year",
            "basis": "basis",
            "ssb_lag": "ssb_lag",
            "rule_label": "rule_label",
            **_REMARKS,
        },
    ),
    "DecisionTable": Record(
        DecisionTable,
        {"table": "table", "points": "points", "fmsy": "fmsy", "b0": "b0", **_REMARKS},
    ),
    "Rebuilding": Record(
        Rebuilding,
        {
            "table": "table",
            "by_year": "by_year",
            "target": "target",
            "probability": "probability",
            "reached": "reached",
            "generation_time": "generation_time",
            "tmin": "tmin",
            "tmax": "tmax",
            "year": "year",
            "f": "f",
            **_REMARKS,
        },
    ),
    "Limits": Record(
        Limits,
        {
            "table": "table",
            "intermediate": "intermediate",
            "past": "past",
            "points": "points",
            "rule": "rule",
            "unfished": "unfished",
            **_REMARKS,
        },
    ),
    "Tuning": Record(
        Tuning,
        {
            "table": "table",
            "parameters": "parameters",
            "best": "best",
            "limit": "limit",
            "by_world": "by_world",
            "data": "data",
            "period": "period",
            "by_period": "by_period",
            "rebuilding": "rebuilding",
            "no_fishing": "no_fishing",
            "yield_kind": "yield_kind",
            **_REMARKS,
        },
    ),
    "StandIn": Record(
        StandIn, {"history": "history", "table": "table", "limit": "limit", **_REMARKS}
    ),
    "Hindcast": Record(
        Hindcast, {"table": "table", "history": "history", "converged": "converged", **_REMARKS}
    ),
}
