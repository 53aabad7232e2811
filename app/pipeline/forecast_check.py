"""For `yearclass check`: the first years of a run's own forecast, set against our projection."""

from typing import Any

from yearclass.foundation.cautions import doubt
from yearclass.foundation.errors import InputError
from yearclass.pipeline.operating_models import ModelBuilder
from yearclass.projections.advice.limits.table import against_the_run, catch_limits, differences
from yearclass.stocks.reading.agreement import TOLERANCE
from yearclass.study.inputs import Inputs
from yearclass.study.settings import Study

_YEARS = 2  # management years


def check_forecast(data: Study, facts: dict[str, Any]) -> None:
    """Add rows to the `benchmark_comparison` of `describe`'s facts, and any warnings.

    Only the [data] table of the study is used, so that the run's own settings hold.
    """
    if not facts["can"]:
        return
    reading = {"file": data.data.file, **data.data.reading()}
    study = Study.checked({"data": reading, "limits": {"years": _YEARS}})
    try:
        builder = ModelBuilder(study, Inputs.read(study))
        plan = builder.plan
        if not (plan and plan.b0 and plan.recruitment):
            return
        table = catch_limits(plan, plan.b0, plan.recruitment).table
    except InputError as error:
        text = f"The run's own forecast could not be checked. {error}"
        facts["warnings"].append(doubt("forecast-not-checked", text))
        return
    for name in ("ofl", "acl"):
        facts["benchmark_comparison"] += [
            {
                "figure": f"{name.upper()} in {table.year[i]}",
                "year": int(table.year[i]),
                "ours": float(table[name][i]),
                "theirs": float(table[f"own_{name}"][i]),
                "agrees": bool(apart <= TOLERANCE),
            }
            for i, apart in differences(table, name).items()
            if table[f"own_{name}"][i] > 0
        ]
    facts["warnings"] += [*plan.warnings(), *against_the_run(table)]
