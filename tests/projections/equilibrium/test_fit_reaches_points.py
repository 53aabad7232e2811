"""Each fit setting reaches each reference point, on a simulated series with two regimes."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import toy
from scipy.optimize import brentq

import yearclass as yc
from yearclass.inference import fit_curves
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.scope import scope_of
from yearclass.projections.advice.flim import broken_at_blim

BLIM, BIOLOGY = 100.0, toy.biology(f_before_spawning=0.0, m_before_spawning=0.0)
YEARS, _random = np.arange(1981, 2021), np.random.default_rng(3)
HEAT, SSB = _random.normal(size=40), _random.uniform(40, 300, 40)
LOG_ALPHA = np.log(np.where(YEARS < 2001, 1.5, 0.7)) + 0.2 * HEAT + _random.normal(0, 0.1, 40)
PAIRS = yc.Pairs(
    year=YEARS,
    ssb=SSB,
    recruitment=np.exp(LOG_ALPHA) * np.minimum(SSB, BLIM),
    covariates={"heat": HEAT},
    lag=1,
)
BASE = {"curves": ["hockey-stick"], "method": "mle", "drift": False, "draws": 100}
REGIMES = {"regime_shifts": [2001]}
# For each setting: a value, and the settings that it is compared with.
TRIED = {
    "years": ((2001, 2020), {}),
    "exclude": (tuple(range(1981, 1996)), {}),
    "regime_shifts": ([2001], {}),
    "projected_regime": (1990, REGIMES),
    "covariates": (["heat"], {}),
    "ar1": (False, {}),
    "curves": (["hockey-stick", "beverton-holt"], {}),
    "breakpoint": (150.0, {}),
    "seed": (2, {}),
    "draws": (60, {}),
}
# A sampler for each of these would take minutes to compile, so their way to it is checked.
SAMPLED = {
    "method": "bayes",
    "errors": "student-t",
    "ssb_cv": 0.2,
    "recruitment_cv": 0.2,
    "priors": {"sigma": "lognormal(-1, 0.1)"},
    "chains": 3,
}
CHOOSE_YEARS = {"years", "exclude", "regime_shifts", "projected_regime"}
# Flim's curve is a stick broken at Blim, so these reach it through Blim alone.
NOT_OF_THE_STICK = {"curves", "breakpoint", "seed", "draws"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("scope") / "biology.csv"
    BIOLOGY.to_frame().drop(columns="fecundity").to_csv(path, index=False)

    def prepared(fit, blim=BLIM, pairs=PAIRS, **data):
        sizes = {"draws": 200, "ices": {"years": 60, "kept": 30}}
        data = {"biology": str(path), **data}
        return yc.prepare(pairs, data=data, fit=BASE | fit, blim=blim, **sizes)

    return prepared


def points_of(analysis):
    """Blim is given for the scans, or every point would move with it."""
    estimated = replace(
        analysis, study=analysis.study.but({"blim": "breakpoint"}), fitted=[analysis.fits]
    )
    points = {name: estimated.points[name] for name in ("blim", "bpa", "btrigger")}
    points |= {name: analysis.ices[name] for name in ("flim", "fpa", "fp05", "fmsy")}
    steady = analysis.reference_points
    points |= {"crash": steady["crash"].f, "fmed": steady["fmed"].f}
    return points | {"bmsy": steady["msy"].ssb, "b0": steady["unfished"].ssb}


@pytest.fixture(scope="module")
def points(study):
    @functools.cache
    def with_settings(*names):
        return points_of(study({name: TRIED[name][0] for name in names}))

    return with_settings


def spawners_per_recruit(f):
    survival = np.exp(-f * BIOLOGY.selectivity - BIOLOGY.m)
    numbers = np.cumprod([1, *survival[:-1]]) / [1, 1, 1, 1, 1, 1 - survival[-1]]
    return numbers @ (BIOLOGY.maturity * BIOLOGY.stock_weight)


def replacing(ratio):
    return brentq(lambda f: ratio * spawners_per_recruit(f) - 1, 0, 5)


def plain_flim(rows, columns=(), ar1=True):
    """Regress log alpha on the columns, and simulate that stick at the columns' zero."""
    design = np.column_stack([np.ones(40), *columns])[rows]
    coefficients = np.linalg.lstsq(design, LOG_ALPHA[rows])[0]
    e = LOG_ALPHA[rows] - design @ coefficients
    rho, f = ar1 * (e[1:] @ e[:-1]) / (e @ e), np.linspace(0.1, 1.1, 41)
    rng, below = np.random.default_rng(1), []
    numbers, x = np.full((500, len(f), 6), BLIM / 2), np.zeros((500, 1))
    for _ in range(60):
        ssb = numbers @ (BIOLOGY.maturity * BIOLOGY.stock_weight)
        below.append((ssb < BLIM).mean(axis=0))
        x = rho * x + e.std() * np.sqrt(1 - rho**2) * rng.normal(size=x.shape)
        alive = numbers * np.exp(-f[:, None] * BIOLOGY.selectivity - BIOLOGY.m)
        numbers = np.roll(alive, 1, axis=-1)
        numbers[..., -1] += alive[..., -1]
        numbers[..., 0] = np.exp(coefficients[0] + x) * np.minimum(ssb, BLIM)
    return np.interp(0.5, np.mean(below[30:], axis=0), f)


def test_every_fit_setting_is_tried():
    # Reference points are without drift, and a fit on the raw scale cannot be projected.
    of_drift = {"drift", "learnt_priors", "priors_without_drift"}
    assert {*TRIED, *SAMPLED, *of_drift, "scale"} == set(FitSettings.model_fields)


@pytest.mark.parametrize("name", TRIED)
def test_a_setting_moves_every_point_that_rests_on_it(points, name):
    before, after = points(*TRIED[name][1]), points(*TRIED[name][1], name)
    still = {"fmed"} if name not in CHOOSE_YEARS else set()
    still |= {"flim"} if name in NOT_OF_THE_STICK else set()
    if name == "curves":  # a breakpoint is the hockey stick's alone
        still |= {"blim", "bpa", "btrigger"}
    same = {point for point in before if before[point] == after[point]}
    if name in ("seed", "draws"):  # the median breakpoint may well stay at one observed SSB
        same -= {"blim", "bpa", "btrigger"}
    assert same == still


@pytest.mark.parametrize(
    ("names", "rows", "columns"),
    [
        ((), YEARS > 0, ()),
        (("ar1",), YEARS > 0, ()),
        (("years",), YEARS > 2000, ()),
        (("exclude",), YEARS > 1995, ()),
        (("regime_shifts",), YEARS > 0, [YEARS < 2001]),
        (("regime_shifts", "projected_regime"), YEARS > 0, [YEARS > 2000]),
        (("covariates",), YEARS > 0, [HEAT - HEAT.mean()]),
    ],
    ids=lambda x: "+".join(x) if isinstance(x, tuple) else "",
)
def test_flim_is_that_of_a_plain_regression_and_simulation(points, names, rows, columns):
    expected = plain_flim(rows, columns, ar1="ar1" not in names)
    assert points(*names)["flim"] == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        (("years",), YEARS > 2000),
        (("exclude",), YEARS > 1995),
        (("regime_shifts",), YEARS > 2000),
        (("regime_shifts", "projected_regime"), YEARS < 2001),
    ],
)
def test_points_from_the_pairs_take_the_years_that_count(study, points, names, rows):
    fit, recruits = {name: TRIED[name][0] for name in names}, PAIRS.recruitment[rows]
    assert points(*names)["fmed"] == pytest.approx(replacing(np.median(recruits / SSB[rows])))
    assert study(fit, "lowest").blim == SSB[rows].min()
    assert study(fit, "spasmodic").blim == SSB[rows][recruits >= np.quantile(recruits, 0.8)].min()


@pytest.mark.parametrize(("name", "rows"), [("years", YEARS > 2000), ("exclude", YEARS > 1995)])
def test_leaving_years_out_is_the_same_as_never_having_had_them(study, points, name, rows):
    assert points(name) == pytest.approx(points_of(study({}, pairs=PAIRS.select(rows))), rel=1e-9)


def test_draws_carry_their_fit_s_years_to_flim_outside_a_study(points):
    draws = yc.fit(PAIRS, **BASE | {"ar1": True, "years": (2001, 2020)}).draws(200)
    model = yc.operating_model(BIOLOGY, draws)
    for pairs in (None, PAIRS):
        alone = yc.ices_points(model, blim=BLIM, pairs=pairs, years=60, kept=30)
        assert alone["flim"] == pytest.approx(points("years")["flim"], rel=0.01)
        assert "spawned in 2001–2020" in " ".join(alone.notes)


def test_the_fit_s_years_hold_for_flim_when_the_draws_are_from_a_file(study, points, tmp_path):
    toy.draws("hockey-stick", 200, sigma=0.2).to_frame().to_csv(tmp_path / "d.csv", index=False)
    analysis = study({"years": (2001, 2020)}, draws=str(tmp_path / "d.csv"))
    assert analysis.ices["flim"] == pytest.approx(points("years")["flim"], rel=0.01)


def test_flim_follows_a_covariate_to_its_projected_level(study):
    model = study({"covariates": ["heat"]}).convention.but(covariates={"heat": -1.0})
    flim = yc.ices_points(model, blim=BLIM, years=60, kept=30)["flim"]
    assert flim == pytest.approx(plain_flim(YEARS > 0, [HEAT + 1]), rel=0.06)


def test_the_lowest_ssb_counts_a_stock_s_last_year_unless_the_fit_ends_before_it():
    stock = toy.stock()
    shrunk = stock.data.n * np.linspace(1, 0.1, 12)[:, None]
    stock = replace(stock, data=stock.data.assign(n=shrunk))
    ssb = stock.summary().ssb
    for years, last in (((2003, 2011), 2012), ((2003, 2009), 2009)):
        assert yc.prepare(stock, blim="lowest", fit={"years": years}).blim == ssb[last]


@pytest.mark.parametrize("name", SAMPLED)
def test_a_sampler_s_setting_reaches_the_curves_and_flim_s_stick(study, monkeypatch, name):
    asked, fit = [], fit_curves.fit

    def recorded(pairs, *curves, **settings):
        asked.append(settings)
        return fit(pairs, **BASE | {"breakpoint": settings["breakpoint"]})

    monkeypatch.setattr(fit_curves, "fit", recorded)
    # The closed form is the stick's exact posterior, by any method and with any number of chains.
    other = REGIMES if name in ("method", "chains") else {}
    analysis = study({"method": "bayes", name: SAMPLED[name], **other})
    model = analysis.convention
    model = model.but(replace(model.draws, scope=scope_of(analysis.study.fit, PAIRS)))
    broken_at_blim(model, BLIM, PAIRS)
    assert [(x[name], x["breakpoint"]) for x in asked] == [(SAMPLED[name], x) for x in (None, BLIM)]


def test_with_student_t_errors_one_wild_year_class_does_not_move_flim_s_stick():
    late = PAIRS.select(YEARS > 2000)
    wild = replace(late, recruitment=late.recruitment * np.where(late.year == 2010, 1e3, 1))
    scope = scope_of(FitSettings(errors="student-t", draws=200), wild)
    model = yc.operating_model(BIOLOGY, replace(toy.draws(n=200), scope=scope))
    table = broken_at_blim(model, BLIM, wild).draws.table
    np.testing.assert_allclose(table.K, BLIM)
    # The mean of the logs would be 0.35 higher.
    assert np.log(table.alpha).median() == pytest.approx(LOG_ALPHA[20:].mean(), abs=0.08)


def test_years_that_the_data_lack_are_refused_by_name_even_where_nothing_is_fitted(study):
    with pytest.raises(yc.InputError, match=r"fit\.years is 1900–1910"):
        _ = study({"years": (1900, 1910)}, "lowest").blim
