"""The framework that a study is under."""

from yearclass.projections.advice.frameworks.catalogue import CHOICES
from yearclass.projections.advice.frameworks.framework import Framework
from yearclass.projections.advice.frameworks.ices import ICES
from yearclass.projections.advice.frameworks.us import OWN_RULE
from yearclass.projections.advice.limits.plan import forecast_settings
from yearclass.stocks.stock import Stock
from yearclass.study.inputs import Inputs
from yearclass.study.settings import Study


def framework_of(study: Study, inputs: Inputs) -> Framework:
    """The one that is named; or, with no ICES point given, a run's own rule; or else ICES."""
    if study.framework:
        return CHOICES[study.framework]
    stock = inputs.data
    if study.format < 3 or study.blim or study.agreed() or inputs.published:
        return ICES
    if not isinstance(stock, Stock) or study.model.start_f is not None:
        return ICES
    return (
        OWN_RULE if stock.benchmarks and stock.benchmarks.b0 and forecast_settings(stock) else ICES
    )
