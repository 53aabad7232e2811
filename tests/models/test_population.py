"""The one-year equations, against arithmetic by hand and against each other."""

import jax
import numpy as np
import pytest

from yearclass.models import population
from yearclass.models.population import Ageing, aged


@pytest.mark.parametrize(
    ("ageing", "expected"),
    [
        (Ageing.of(6, False), [100, 1, 2, 3, 4, 5]),
        (Ageing.of(6, True), [100, 1, 2, 3, 4, 11]),
        (Ageing.of(3, True, (0.4, 0.6)), [40, 1, 5, 60, 4, 11]),
        (Ageing.of(4, True, rows=6), [100, 1, 2, 7, 0, 0]),
        (Ageing.of(1, True, rows=6), [101, 0, 0, 0, 0, 0]),
        (Ageing.of(1, False, rows=6), [100, 0, 0, 0, 0, 0]),
    ],
)
def test_survivors_move_up_an_age_and_gather_in_a_plus_group(ageing, expected):
    survivors = np.arange(1.0, 7.0)
    assert aged("numpy", ageing, survivors, 100.0).tolist() == expected
    by_draw = jax.jit(aged, static_argnums=0)(
        "jax", ageing, np.outer(survivors, [1, 2]), np.array([100.0, 200.0])
    )
    np.testing.assert_allclose(by_draw, np.outer(expected, [1, 2]), rtol=1e-6)


def test_ageing_settles_at_the_equilibrium_plus_group():
    rates, numbers = {"F": 0.3, "selectivity": 1.0, "m": 0.2}, np.zeros(2)
    for _ in range(100):
        alive = population.SURVIVORS("numpy", N=numbers, **rates)
        numbers = aged("numpy", Ageing.of(2, True), alive, 1.0)
    assert numbers[1] == pytest.approx(population.PLUS_GROUP("numpy", N=np.exp(-0.5), **rates))


def test_each_inverse_undoes_its_equation():
    assert population.LOGNORMAL_MEDIAN("numpy", R=np.exp(0.18), sigma=0.6) == pytest.approx(1.0)
    fish = {"N": 10.0, "F": 0.3, "selectivity": 1.0, "m": 0.2}
    caught = population.POPE("numpy", **fish)
    assert (10 * np.exp(-0.1) - caught) * np.exp(-0.1) == pytest.approx(10 * np.exp(-0.5))
    assert population.POPE_F("numpy", C=caught, **fish) == pytest.approx(0.3)
    assert population.DEATHS("numpy", **fish) == pytest.approx(10 * (1 - np.exp(-0.5)))
