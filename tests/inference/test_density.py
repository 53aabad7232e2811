"""The density that the sampler runs, against the model's own and against SciPy."""

import jax
import numpy as np
import pytensor
import pytest
from scipy import special

from yearclass.foundation.runtime import float64
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.natural_model import build
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.sampling import chains, programs
from yearclass.models.catalogue import CURVES, curve

IN_PYTHON = pytensor.config.change_flags(mode="FAST_COMPILE", cxx="")


def sampled(problem):
    """The log density and its record, as a function of the sampler's position."""
    with programs._precision_kept():
        from yearclass.inference.sampling.density import log_density

    data = chains._padded(problem.data())
    density = log_density([problem.structure], data)
    return lambda position: density(position, 0, data)


@pytest.mark.parametrize("name", [*CURVES, "S/(a + b*S)", "a*S**d/(b + S**d)", "a*tanh(S/b)"])
def test_the_parameters_of_a_level_stretch_the_curve_and_nothing_else(spells, name):
    """The sampler and least squares both add the stretch to the log curve that they have."""
    problem = FitProblem(curve(name).with_covariates(["heat"]), spells, FitSettings())
    structure, data = problem.structure, problem.data()
    raw = {name: problem.priors[name].raw_quantile(0.3) for name in structure.free}
    stretched = raw | {name: raw[name] * 3**power for name, power in structure.level}
    before, after = (
        structure.log_recruitment(
            "numpy", structure.scaled("numpy", x, data)[0], data["log ssb"], data
        )
        for x in (raw, stretched)
    )
    assert after == pytest.approx(before + np.log(3))


@IN_PYTHON
@float64()
def test_density_and_gradient_are_those_of_the_users_model_with_drift(spells):
    priors = {"R0": "lognormal(4, 0.2)", "drift_rho": "beta(8, 2)", "sigma": "gamma(3, 5)"}
    settings = FitSettings(ar1=True, drift=True, recruitment_cv="file", priors=priors)
    problem = FitProblem(curve("constant"), spells, settings)
    assert not problem.structure.level  # so both have the same coordinates
    model = build(problem)
    position = np.array([0.1, 0.5, 0.8, -0.4, 1.5])
    point = {x.name: value for x, value in zip(model.value_vars, position, strict=True)}
    (lp, _), gradient = jax.jit(jax.value_and_grad(sampled(problem), has_aux=True))(position)
    assert float(lp) == pytest.approx(model.compile_logp()(point))
    np.testing.assert_allclose(gradient, model.compile_dlogp()(point), atol=1e-5)


@float64()
def test_priors_keep_their_density_far_into_their_tails(prawns):
    priors = {"R0": "lognormal(3, 0.2)", "sigma": "gamma(0.01, 0.01)", "rho": "beta(0.1, 2500)"}
    settings = FitSettings(ar1=True, priors=priors)
    density = jax.jit(sampled(FitProblem(curve("constant"), prawns, settings)))
    for x in (0.3, -800.0, 45.0):
        gamma = 0.01 * x - np.exp(x) - special.gammaln(0.01)
        beta = 0.1 * special.log_expit(x) + 2500 * special.log_expit(-x) - special.betaln(0.1, 2500)
        ours = density(np.array([0.0, x, x]))[1]["log prior"][1:]
        np.testing.assert_allclose(ours, [gamma, beta], rtol=1e-10)
