"""Regimes against linear regression, which a Ricker curve is on log recruits per spawner."""

from dataclasses import replace

import numpy as np
import pytest

from yearclass.foundation.errors import InputError
from yearclass.inference.fit_curves import fit

SHIFTS = [1990, 2003]


@pytest.fixture(scope="module")
def shifted(spells):
    """Simulated: productivity falls to a third in 1990, and doubles in 2003."""
    factor = np.array([3, 1, 2])[np.searchsorted(SHIFTS, spells.year, "right")]
    return replace(spells, recruitment=spells.recruitment * factor)


@pytest.mark.parametrize(("projected", "regime"), [(None, 2), (1989, 0), (1990, 1), (2002, 1)])
def test_the_curve_is_that_of_the_projected_regime(shifted, projected, regime):
    member = np.eye(3)[np.searchsorted(SHIFTS, shifted.year, "right")]
    design = np.column_stack([member, -shifted.ssb])
    ratio = np.log(shifted.recruitment / shifted.ssb)
    *levels, b = solution = np.linalg.lstsq(design, ratio)[0]
    fits = fit(
        shifted, "ricker", method="mle", regime_shifts=SHIFTS[::-1], projected_regime=projected
    )
    exact = dict(zip(("shift_1", "shift_2"), np.diff(levels), strict=True))
    exact |= {"alpha": np.exp(levels[regime]), "K": 1 / b}
    assert {name: fits[0].estimates[name] for name in exact} == pytest.approx(exact, rel=1e-4)
    best = fits.best_draws(1).table.iloc[0]
    assert best.alpha == pytest.approx(exact["alpha"], rel=1e-4)
    assert best.residual == pytest.approx((ratio - design @ solution)[-1], abs=1e-4)
    later = np.log(fits.forecast([2020], [100], 4000) / 100)
    assert np.median(later) == pytest.approx(levels[regime] - 100 * b, abs=0.04)
    path = np.median(np.log(fits[0].productivity()), axis=0)
    assert path == pytest.approx(member @ levels - levels[regime], abs=0.04)


def test_the_output_names_the_projected_regime(shifted):
    fits = fit(shifted, "ricker", method="mle", regime_shifts="1990,2003", projected_regime=1995)
    assert "regime of 1990–2002" in repr(fits)
    assert "2003 (shift_2)" in fits.to_dict()["conventions"]


def test_a_covariate_that_only_repeats_a_regime_is_refused(shifted):
    pairs = replace(shifted, covariates={"after": shifted.year >= 1990})
    with pytest.raises(InputError, match="cannot be told apart"):
        fit(pairs, covariates="after", regime_shifts=1990)
