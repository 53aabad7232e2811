import numpy as np
import pytest

from yearclass.inference.fit_curves import fit
from yearclass.stocks.biology import Biology
from yearclass.stocks.examples.bundled import example
from yearclass.stocks.pairs import Pairs


@pytest.fixture(scope="session")
def prawns():
    return example("tiger-prawns")


@pytest.fixture(scope="session")
def prawn_fits(prawns):
    return fit(prawns)


@pytest.fixture(scope="session")
def spells():
    """Simulated: Beverton-Holt (alpha 2, K 80) with rho 0.7, two gaps, and CVs by year."""
    rng = np.random.default_rng(3)
    errors = [0.5 * rng.normal()]
    for _ in range(32):
        errors.append(0.7 * errors[-1] + 0.5 * np.sqrt(1 - 0.49) * rng.normal())
    years = np.delete(np.arange(33), [7, 20, 21])
    ssb = rng.lognormal(np.log(100), 0.7, 30)
    return Pairs(
        year=1980 + years,
        ssb=ssb,
        recruitment=2 * ssb / (1 + ssb / 80) * np.exp(np.array(errors)[years]),
        ssb_cv=np.linspace(0.1, 0.3, 30),
        recruitment_cv=np.linspace(0.05, 0.4, 30),
        covariates={"heat": rng.normal(8, 1, 30), "J": rng.lognormal(5, 0.4, 30)},
        name="spells",
    )


@pytest.fixture(scope="session")
def biology():
    """Its unfished SSB per recruit is 2·exp(-0.5)/(1 - exp(-0.5))."""
    return Biology(ages=[1, 2], selectivity=1, m=0.5, maturity=[0, 1], stock_weight=2)
