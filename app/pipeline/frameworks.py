"""The framework that a study is under."""

from yearclass.projections.advice.frameworks.catalogue import CHOICES
from yearclass.projections.advice.frameworks.framework import Framework
from yearclass.projections.advice.frameworks.ices import ICES
from yearclass.study.inputs import Inputs
from yearclass.study.settings import Study


def framework_of(study: Study, inputs: Inputs) -> Framework:
    """The one that is named, or else ICES."""
    return CHOICES[study.framework] if study.framework else ICES
