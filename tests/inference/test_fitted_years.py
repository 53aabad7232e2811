from dataclasses import replace

import numpy as np
import pytest

from yearclass.foundation.errors import InputError
from yearclass.inference.ensemble import Fits
from yearclass.inference.fit_curves import fit
from yearclass.inference.fit_settings import FitSettings
from yearclass.reports.fit_figures import plot_fit


def quick(pairs, **settings):
    return fit(pairs, "ricker", **{"method": "mle", "draws": 50} | settings)


def test_a_fit_to_chosen_years_is_the_regression_on_those_years(prawns):
    fits = quick(prawns, years="1971-1982", exclude=[1975, "1978-1979"])
    kept = np.isin(prawns.year, [1971, 1972, 1973, 1974, 1976, 1977, 1980, 1981, 1982])
    slope, height = np.polyfit(prawns.ssb[kept], np.log(prawns.recruitment / prawns.ssb)[kept], 1)
    found = fits[0].estimates
    assert (found["alpha"], found["K"]) == pytest.approx((np.exp(height), -1 / slope), rel=1e-5)
    assert fits.draws().residual_year == 1982
    assert fits.to_dict()["left_out"] == [1970, 1975, 1978, 1979, 1983]
    assert "Left out of the fit: 1970, 1975, 1978–1979, 1983." in repr(fits)
    assert plot_fit(fits).collections[-1].get_offsets()[:, 0].tolist() == list(prawns.ssb[~kept])
    assert Fits.from_tree(fits.to_tree(), prawns).to_dict() == fits.to_dict()


@pytest.mark.parametrize(
    ("given", "years"),
    [
        (1975, (1975,)),
        ([1977, 1975], (1975, 1977)),
        ("1975, 1977", (1975, 1977)),
        ("1975-1977", (1975, 1976, 1977)),
        (np.arange(1975, 1977), (1975, 1976)),
    ],
)
def test_ways_to_write_the_years_left_out(given, years):
    assert FitSettings(exclude=given).exclude == years


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"years": "1960-1980"}, "fit.years is 1960–1980.*spawned in 1970–1974, 1976–1983"),
        ({"years": "1970-1984"}, "fit.years is 1970–1984"),
        ({"years": "1980-1970"}, "lowest first"),
        ({"exclude": [1980, 1984]}, "fit.exclude names 1984"),
        ({"exclude": 1975}, "fit.exclude names 1975"),
        ({"exclude": 1970, "years": "1972-1983"}, "names 1970, but fit.years is 1972–1983"),
        ({"exclude": "last"}, "Cannot read"),
        ({"exclude": [1975.5]}, "Cannot read"),
        ({"exclude": "1970-1983"}, "leave no pair"),
        ({"years": "1970-1972"}, "too few"),
    ],
)
def test_years_that_cannot_be_used(prawns, settings, message):
    with pytest.raises(InputError, match=message):
        quick(prawns.select(prawns.year != 1975), **settings)


def test_a_year_with_no_recruits_can_be_left_out(prawns):
    failed = replace(prawns, recruitment=prawns.recruitment * (prawns.year != 1972))
    assert quick(failed, exclude=1972)[0].estimates == quick(prawns, exclude=1972)[0].estimates


def test_an_assessments_newest_year_classes_are_warned_of(spells):
    def warned(fits):
        return [warning for warning in fits.warnings if "newest" in warning]

    assessed = replace(spells, lag=2)
    (warning,) = warned(quick(assessed, exclude=1990))
    assert "2010–2012" in warning and "fit.exclude = [2012]" in warning
    assert not warned(quick(assessed, exclude=2012))
    assert not warned(quick(assessed, years="1980-2010"))
    assert not warned(fit(assessed, "constant", ar1=True, recruitment_cv="file"))
    assert not warned(quick(spells))
