"""Log recruitment about the curve: a fast AR(1) part, plus a slow one that is the drift.

The process is declared once, as a linear state space. Stepping it, and learning from a known year
class (the Kalman filter), both follow from that. The likelihood, forecasts and the engine use them.

A `process` maps `PARAMETERS` to arrays, as a table of draws does. All arrays broadcast.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from yearclass.models.backends import Backend, translate
from yearclass.models.equation import Equation
from yearclass.models.population import LOGNORMAL_MEAN

type Process = Mapping[str, Any]

PARAMETERS = ("sigma", "rho", "drift_sigma", "drift_rho")


class Residual(NamedTuple):
    """The two parts of one year class's log residual.

    The variances say how far the year classes known so far leave the parts open. They decide how
    `observe` shares out the next surprise, and nothing else.
    """

    residual: Any
    drift_residual: Any
    variance: Any = 0.0
    drift_variance: Any = 0.0
    covariance: Any = 0.0


sigma, drift_sigma, cv = sp.symbols("sigma drift_sigma cv", positive=True)
rho, drift_rho, z, drift_z, observed = sp.symbols("rho drift_rho z drift_z observed", real=True)
_now = Residual(*sp.symbols(Residual._fields, real=True))

_parts = sp.Matrix([_now.residual, _now.drift_residual])
_memory = sp.diag(rho, drift_rho)
_novelty = sp.diag(sigma * sp.sqrt(1 - rho**2), drift_sigma * sp.sqrt(1 - drift_rho**2))
_sum = sp.Matrix([[1, 1]])

_next = _memory * _parts + _novelty * sp.Matrix([z, drift_z])
FAST = Equation("Fast part of the log residual, a year later", "e_{t+1}", _next[0])
DRIFT = Equation("Drift, a year later", "d_{t+1}", _next[1])
LOG_RESIDUAL = Equation("Log recruitment less the log of the curve", "r", (_sum * _parts)[0])
PRODUCTIVITY = Equation("Productivity, as a multiple of the curve", "P", sp.exp(_parts[1]))
TOTAL_SIGMA = Equation(
    "Long-run SD of the log residual", r"\sigma_r", sp.sqrt(sigma**2 + drift_sigma**2)
)
TOTAL_RHO = Equation(
    "Autocorrelation of the log residual from one year to the next",
    r"\rho_r",
    (rho * sigma**2 + drift_rho * drift_sigma**2) / TOTAL_SIGMA.expression**2,
)

# Any other AR(1) series, such as an assessment's error, is the fast part with its own numbers.
_CARRIED, _SHOCK_SD = FAST.expression.subs(z, 0), FAST.expression.diff(z)
_SHOCK = (observed - _CARRIED) / _SHOCK_SD

# The likelihood: the log density of a residual's `error` about what was expected of it.
error = sp.Symbol("error", real=True)
scale, nu = sp.symbols("scale nu", positive=True)
NORMAL = -((error / scale) ** 2) / 2 - sp.log(scale) - sp.log(2 * sp.pi) / 2
STUDENT_T = (
    sp.loggamma((nu + 1) / 2)
    - sp.loggamma(nu / 2)
    - sp.log(sp.pi * nu) / 2
    - sp.log(scale)
    - (nu + 1) / 2 * sp.log(1 + (error / scale) ** 2 / nu)
)

_open = sp.Matrix([[_now.variance, _now.covariance], [_now.covariance, _now.drift_variance]])
_spread = (_sum * _open * _sum.T)[0] + cv**2
_gain = sp.Matrix(sp.symbols("gain drift_gain", real=True))
GAINS = tuple(_open * _sum.T / _spread)


def _state(parts: sp.Matrix, variances: sp.Matrix) -> Residual:
    return Residual(parts[0], parts[1], variances[0, 0], variances[1, 1], variances[0, 1])


_STEPPED = _state(_next, _memory * _open * _memory.T + _novelty * _novelty.T)
_EXPECTED = Residual(*(x.subs({z: 0, drift_z: 0}) for x in _STEPPED))
OBSERVED = _state(
    _parts + _gain * (observed - LOG_RESIDUAL.expression), _open - _gain * (_sum * _open)
)


def ar1(backend: Backend, before: Any, z: Any, rho: Any, sigma: Any = 1.0) -> Any:
    """The next value of an AR(1) series of long-run SD `sigma`, from a standard normal shock."""
    return FAST(backend, residual=before, z=z, rho=rho, sigma=sigma)


def ar1_shock(backend: Backend, before: Any, after: Any, rho: Any, sigma: Any = 1.0) -> Any:
    """The `z` with which `ar1` leads from `before` to `after`."""
    return translate(_SHOCK, backend)(residual=before, observed=after, rho=rho, sigma=sigma)


def shock_sd(backend: Backend, rho: Any, sigma: Any = 1.0) -> Any:
    """The SD of what is new each year in an AR(1) series of long-run SD `sigma`."""
    return translate(_SHOCK_SD, backend)(rho=rho, sigma=sigma)


def stationary_sd(backend: Backend, rho: Any, yearly_sd: Any) -> Any:
    """The long-run SD of an AR(1) series: the inverse of `shock_sd`."""
    return yearly_sd / shock_sd(backend, rho)


def lognormal_mean(backend: Backend, sigma: Any) -> Any:
    """The mean of a lognormal multiplier whose median is 1, and whose log has the SD `sigma`."""
    return LOGNORMAL_MEAN(backend, R=1.0, sigma=sigma)


def log_density(backend: Backend, error: Any, scale: Any, nu: Any = None) -> Any:
    """Of a normal error, or with `nu` a Student-t one, centred on 0."""
    return translate(NORMAL if nu is None else STUDENT_T, backend)(error=error, scale=scale, nu=nu)


def step(backend: Backend, process: Process, state: Residual, z: Any, drift_z: Any) -> Residual:
    """The next year class, from independent standard normal shocks."""
    return _evaluate(_STEPPED, backend, state, **_numbers(process), z=z, drift_z=drift_z)


def expect(backend: Backend, process: Process, state: Residual) -> Residual:
    """`step` with no shocks. For a gap of g years, give each autocorrelation to the power g."""
    return _evaluate(_EXPECTED, backend, state, **_numbers(process))


def observe(backend: Backend, state: Residual, observed: Any, cv: Any = 0.0) -> Residual:
    """The state once its log residual has been seen, with a measurement SD of `cv`.

    After `step`, a random draw stays a draw, now conditional on that year class. After `expect`,
    a mean stays a mean.
    """
    # Where nothing varies, the surprise goes to the fast part and is not 0/0.
    state = state._replace(variance=state.variance + 1e-100)
    gain, drift_gain = gains(backend, state, cv)
    return _evaluate(OBSERVED, backend, state, observed=observed, gain=gain, drift_gain=drift_gain)


def gains(backend: Backend, state: Residual, cv: Any = 0.0) -> tuple[Any, ...]:
    """The shares of a surprise that go to the fast part and to the drift."""
    return tuple(translate(x, backend)(**state._asdict(), cv=cv) for x in GAINS)


def log_residual(backend: Backend, state: Residual) -> Any:
    """Recruitment is the curve times the exponential of this."""
    return LOG_RESIDUAL(backend, **state._asdict())


def surprise_variance(backend: Backend, state: Residual, cv: Any = 0.0) -> Any:
    """The variance of an observed log residual about that of an expected state."""
    return translate(_spread, backend)(**state._asdict(), cv=cv)


def stationary(process: Process, z: Any, drift_z: Any) -> Residual:
    """A state of which nothing is known, in NumPy, from standard normal shocks."""
    forgetful = _numbers(process) | {"rho": 0.0, "drift_rho": 0.0}
    return Residual(*np.broadcast_arrays(*step("numpy", forgetful, Residual(0.0, 0.0), z, drift_z)))


def last_fitted(columns: Mapping[str, Any], z: Any, drift_z: Any) -> Residual:
    """Each draw's state at `residual_year`, in NumPy. A part that is missing is stationary."""
    unknown = stationary(columns, z, drift_z)
    fast, slow = columns["residual"], columns["drift_residual"]
    has_fast, has_slow = np.isfinite(fast), np.isfinite(slow)
    # Their sum is known, so an error in one is the opposite error in the other.
    shared = np.where(has_fast & has_slow, columns["drift_error"] ** 2, 0.0)
    return Residual(
        np.where(has_fast, fast, unknown.residual),
        np.where(has_slow, slow, unknown.drift_residual),
        np.where(has_fast, shared, unknown.variance),
        np.where(has_slow, shared, unknown.drift_variance),
        -shared,
    )


def _numbers(process: Process) -> dict[str, Any]:
    return {name: process[name] for name in PARAMETERS}


def _evaluate(formulas: Residual, backend: Backend, state: Residual, **values: Any) -> Residual:
    return Residual(*(translate(x, backend)(**state._asdict(), **values) for x in formulas))
