"""The distribution whose log is Student-t, which PyMC lacks."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pytensor.tensor.random.op import RandomVariable


class _Draws(RandomVariable):
    name, signature, dtype = "logstudent", "(),()->()", "floatX"

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, nu: Any, scale: Any, size: Any) -> Any:
        return np.exp(scale * rng.standard_t(nu, size))


class LogStudent(PositiveContinuous):
    """exp(`scale` × t), where t has `nu` degrees of freedom."""

    rv_op = _Draws()

    @classmethod
    def dist(cls, nu: Any, scale: Any, **options: Any) -> Any:
        return super().dist([pt.as_tensor(nu), pt.as_tensor(scale)], **options)

    # PyMC calls these as plain functions.
    def support_point(rv: Any, size: Any, nu: Any, scale: Any) -> Any:
        return pt.ones_like(rv)

    def logp(value: Any, nu: Any, scale: Any) -> Any:
        return pm.logp(pm.StudentT.dist(nu, sigma=scale), pt.log(value)) - pt.log(value)

    def logcdf(value: Any, nu: Any, scale: Any) -> Any:
        return pm.logcdf(pm.StudentT.dist(nu, sigma=scale), pt.log(value))
