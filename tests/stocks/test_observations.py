"""The surveys, catches and errors of a SAM fit, and those that a user declares."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import toy
import xarray as xr

import yearclass as yc
from yearclass.stocks.formats.assessments import r_objects, sam
from yearclass.stocks.formats.files import r_binary
from yearclass.stocks.formats.files.r_values import RValue, named
from yearclass.stocks.formats.files.text import read_bytes
from yearclass.stocks.options import ReadOptions
from yearclass.stocks.reading import assemble

FITS = {
    "cod": "closed-loop/cod/fit.RData",
    "whiting": "closed-loop/whiting/fit.RData",
    "saithe": "formats/sam/saithe.RData",
    "nscod": "formats/sam/nscod.RData",
}


@functools.cache
def fit_in(path):
    saved = r_binary.parse(read_bytes(path), path.name)
    return next(x for _, x in r_objects._search(saved, "fit") if sam.is_fit(x))


def stock_of(fit, **options):
    return assemble.stock(r_objects._read(fit, None, "fit.RData", "fit"), ReadOptions(**options))


def edited(fit, **parts):
    """A copy with other values in its parts, as in `conf={"corFlag": 1}`."""

    def in_r(x):
        if isinstance(x, RValue):
            return x
        if isinstance(x, list) and x and isinstance(x[0], str | RValue):
            return RValue(x)
        x = np.asarray(x, float)
        return RValue(x.ravel("F"), {"dim": RValue(np.array(x.shape))} if x.ndim > 1 else {})

    whole = {name: fit[name] for name, _ in fit.items()}
    for part, changes in parts.items():
        values = dict(whole[part].items()) | {key: in_r(x) for key, x in changes.items()}
        attributes = whole[part].attributes
        whole[part] = named(list(values.items()))
        whole[part].attributes = attributes | whole[part].attributes
    return named(list(whole.items()))


@pytest.fixture(scope="module")
def cod(shared):
    return fit_in(shared / FITS["cod"])


@pytest.fixture(scope="module")
def saithe(shared):
    return fit_in(shared / FITS["saithe"])


def observed(fit, **parts):
    return r_objects._read(edited(fit, **parts), None, "fit.RData", "fit").observations


def without(fit, fleet, missing):
    """The fit's log observations, with NaN where `missing(year, age)` in one fleet."""
    year, fleets, age = fit["data"]["aux"].numbers.T
    logs = fit["data"]["logobs"].numbers
    return {"logobs": np.where((fleets == fleet) & missing(year, age), np.nan, logs)}


def expected(series, fit, row):
    """A year's values as `Series` describes them, from the fit's own N and F."""
    data, states = fit["data"], fit["conf"]["keyLogFsta"].numbers[0].astype(int)
    n, f = np.exp(fit["pl"]["logN"].numbers[:, row]), np.exp(fit["pl"]["logF"].numbers[states, row])
    z = f + data["natMor"].numbers[row]
    alive = n * np.exp(-series.timing * z)
    if series.measures == "exploitable":
        alive *= f / f.sum() * data["catchMeanWeight"].numbers[row].ravel()
    at_age = n * f / z * (1 - np.exp(-z)) if series.measures == "catch" else alive
    ages = fit["conf"]["minAge"].number + np.arange(len(n))
    return series.catchability * [at_age[(ages >= a) & (ages <= b)].sum() for a, b in series.ages]


@pytest.mark.parametrize("name", FITS)
def test_the_residuals_are_the_fits_own(shared, name):
    fit = fit_in(shared / FITS[name])
    stock = stock_of(fit)
    theirs = fit["data"]["logobs"].numbers - fit["rep"]["predObs"].numbers
    for fleet, series in enumerate(stock.observations.series, 1):
        assert list(series.past.index) == [*stock.years, stock.years[-1] + 1]
        ours = [
            np.log(values / expected(series, fit, row))
            for row, values in enumerate(series.past.to_numpy())
            if not np.isnan(values).all()
        ]
        rows = fit["data"]["aux"].numbers[:, 1] == fleet
        np.testing.assert_allclose(np.concatenate(ours), theirs[rows], atol=1e-6)
    assert fleet == 3
    early = [x.early for x in stock.observations.series]
    assert early == [False, name != "saithe", False]
    assert (stock.observations.last_f is None) == (name == "saithe")


def test_the_errors_are_the_fits_own(saithe):
    observations = observed(saithe)
    states = [0, 1, 2, 3, 4, 5, 6, 6]
    theirs = saithe["rep"]["fvar"].numbers[np.ix_(states, states)]
    np.testing.assert_allclose(observations.f_covariance, theirs)
    np.testing.assert_allclose(observations.n_sd**2, np.diag(saithe["rep"]["nvar"].numbers))
    catch, survey, index = observations.series
    np.testing.assert_allclose(catch.covariance, saithe["rep"]["obsCov"].data[0].numbers)
    # The survey's ages are 0.5 to the power of a distance apart, and its values have weights.
    place = np.cumsum([0, *np.exp(saithe["pl"]["transfIRARdist"].numbers[[2, 2, 2, 2, 3]])])
    rows = saithe["data"]["aux"].numbers[:, 1] == 2
    weight = saithe["data"]["weight"].numbers[rows].reshape(-1, 6)
    sds = np.exp(saithe["pl"]["logSdLogObs"].numbers)
    for ours, variance in (
        (survey.past_covariance[-2], sds[3] ** 2 / weight[-1]),
        (survey.covariance, (sds[3] ** 2 / weight[-5:]).mean(axis=0)),
    ):
        correlation = 0.5 ** np.abs(place[:, None] - place)
        np.testing.assert_allclose(ours, correlation * np.sqrt(np.outer(variance, variance)))
    assert index.covariance.item() == pytest.approx(sds[4] ** 2)
    for fixed in (1, [0, 1, 0]):
        survey = observed(saithe, conf={"fixVarToWeight": fixed}).series[1]
        np.testing.assert_allclose(np.diag(survey.covariance), weight[-5:].mean(axis=0))


@pytest.mark.parametrize(("flag", "far"), [(0, 0), (1, np.tanh(0.5)), (2, np.tanh(0.5) ** 4)])
def test_steps_in_f_have_the_fits_correlation(cod, flag, far):
    steps = observed(cod, conf={"corFlag": flag}, pl={"itrans_rho": 0.5}).f_covariance
    assert steps[1, 5] / steps[1, 1] == pytest.approx(far)


def test_plus_groups_indices_and_single_years_errors(cod, saithe):
    survey = observed(cod, conf={"maxAgePlusGroup": [1, 0, 1]}).series[2]
    assert survey.ages == ((1, 1), (2, 2), (3, 3), (4, 6))
    for code, kind in ((0, ("ssb", 0)), (5, ("biomass", 0.525)), (6, ("numbers", 0.525))):
        index = observed(saithe, conf={"keyBiomassTreat": [-1, -1, code]}).series[2]
        assert (index.measures, round(index.timing, 3), index.ages) == (*kind, ((3, 10),))
    given = np.full((3, 56), np.nan)
    given[2, 2000 - 1963] = 0
    correlations = [edited(cod, data={"x": 0.4 + 0.6 * np.eye(4)})["data"]["x"]]
    usual = observed(cod).series[2]
    survey = observed(
        cod,
        conf={"keyXtraSd": [[3, 2016, 2, 0]]},
        pl={"logXtraSd": np.log(3)},
        data={"idxCor": given, "corList": correlations},
    ).series[2]
    variance = usual.covariance[1, 1]
    assert survey.past_covariance[2016 - 1963, 1, 1] == pytest.approx(9 * variance)
    assert survey.past_covariance[2000 - 1963, 1, 2] == pytest.approx(0.4 * variance)
    np.testing.assert_allclose(survey.covariance, usual.covariance)


def test_surveys_that_ended_or_skip_years(cod):
    usual = observed(cod).series[2]
    late = observed(cod, data=without(cod, 3, lambda year, age: year > 2016))
    assert not late.series[2].ended and not late.notes
    ended = observed(cod, data=without(cod, 3, lambda year, age: year > 2015))
    assert ended.series[2].ended and "ended in 2015" in ended.notes[0]
    partly = observed(cod, data=without(cod, 3, lambda year, age: (year > 2005) & (age == 1)))
    assert [(x.coupling, x.ended) for x in partly.series[2:]] == [((6, 7, 8), False), ((5,), True)]
    third = observed(cod, data=without(cod, 3, lambda year, age: year % 3 != 2))
    assert not third.series[2].ended and "every 3 years" in third.notes[0]
    np.testing.assert_allclose(third.series[2].covariance, 3 * usual.covariance)


@pytest.mark.parametrize(
    ("part", "key", "value", "name"),
    [
        ("conf", "keyQpow", [[-1] * 8, [0] * 8, [-1] * 8], "density-dependent catchability"),
        ("conf", "stockRecruitmentModelCode", 2, "in place of the random walk"),
        ("conf", "obsLikelihoodFlag", ["ALN", "LN", "LN"], "obsLikelihoodFlag ALN"),
        ("conf", "fracMixObs", [0, 0.1, 0], "mixture for the observations"),
        ("conf", "predVarObsLink", [[0] * 8] * 3, "predVarObsLink"),
        ("conf", "corFlag", 3, "separable F"),
        ("conf", "logNMeanAssumption", [1, 0], "logNMeanAssumption"),
        ("conf", "keyBiomassTreat", [-1, -1, 3], "total catch in weight"),
        ("conf", "keyNew", [-1, 0], "does not know .keyNew"),
        ("conf", "newModel", ["spline"], "does not know .newModel"),
        ("data", "fleetTypes", [0, 2, 6], "larval index"),
        ("data", "fleetTypes", [0, 2], "a fleet that data.fleetTypes lacks"),
        ("conf", "noScaledYears", 2, "missing or has another shape"),
        ("data", "sampleTimes", [0, 7, 0], "timing of 'SurveyindexQ3-4' is 7"),
        ("data", "maxAgePerFleet", [10, 12, -1], "fleet 2 has years or ages"),
        ("pl", "logFpar", [1, 2], "missing or has another shape"),
        ("pl", "logSdLogN", [0, np.nan], "errors in numbers is missing"),
        ("rep", "obsCov", [], "missing or has another shape"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(saithe, part, key, value, name):
    stock = replace(toy.stock(), observations=observed(saithe, **{part: {key: value}}))
    with pytest.raises(yc.InputError, match=name):
        stock.usable_observations()


def test_an_unknown_option_that_is_off_passes(saithe):
    off = {"keyNew": [-1, np.nan], "newModel": 0, "newBreaks": []}
    assert not observed(saithe, conf=off).unsupported


@pytest.mark.parametrize(
    ("file", "name"), [("mackerel", "tagging data"), ("herring-four-fleets", "4 catch fleets")]
)
def test_such_a_fit_is_still_a_stock_and_can_declare_surveys(sample, file, name):
    stock = sample(f"formats/sam/{file}.RData")
    with pytest.raises(yc.InputError, match=name):
        stock.usable_observations()
    assert len(stock.with_surveys({"acoustic": {"cv": 0.3}}).usable_observations().series) == 2


def test_observations_follow_the_stock(cod):
    whole = stock_of(cod)
    cut = replace(whole, data=whole.data.sel(year=slice(1990, 2010)))
    for stock in (cut, stock_of(cod, years="1990-2010")):
        ends = [x.past.last_valid_index() for x in stock.observations.series]
        assert ends == [2010, 2011, 2010] and stock.observations.last_f is None
        for ours, all_years in zip(
            stock.observations.series, whole.observations.series, strict=True
        ):
            assert list(ours.past.index) == list(range(1990, 2012))
            np.testing.assert_array_equal(ours.past.loc[2005], all_years.past.loc[2005])
    assert stock_of(cod, years="1990-2017").observations.last_f is not None
    with pytest.raises(yc.InputError, match="other ages"):
        replace(whole, data=whole.data.sel(age=slice(2, 6))).usable_observations()
    with pytest.raises(yc.InputError, match="plus group"):
        stock_of(cod, plus_group=False).usable_observations()


def test_observations_are_saved(saithe, cod, tmp_path):
    declared = stock_of(cod).with_surveys({"a/b": {"cv": 0.1, "measures": "ssb"}})
    refused = stock_of(edited(cod, conf={"fracMixF": 0.1}))
    for i, stock in enumerate((stock_of(saithe), declared, refused)):
        stock.to_dataset().to_netcdf(tmp_path / f"{i}.nc")
        before = stock.observations
        after = yc.Stock.from_dataset(xr.load_dataset(tmp_path / f"{i}.nc")).observations
        for a, b in ((before, after), *zip(before.series, after.series, strict=True)):
            for name in vars(a).keys() - {"series"}:
                assert type(getattr(a, name)) is type(getattr(b, name))
                np.testing.assert_array_equal(getattr(a, name), getattr(b, name))


def test_a_stock_with_no_surveys_is_shown_how_to_declare_one(tmp_path):
    for stock in (toy.stock(), toy.stock().with_surveys({"catch": {"cv": 0.1}})):
        with pytest.raises(yc.InputError, match="has no surveys") as error:
            stock.usable_observations()
    (tmp_path / "study.toml").write_text(str(error.value).split("\n\n")[1])
    analysis = yc.prepare(tmp_path / "study.toml", data={"file": write_csv(stock, tmp_path)})
    (survey,) = analysis.population.usable_observations().surveys
    assert (survey.name, len(survey.ages), survey.timing) == ("spring", 6, 0.25)


def write_csv(stock, folder):
    stock.data.to_dataframe().to_csv(folder / "stock.csv")
    return folder / "stock.csv"


def test_declared_surveys(cod):
    surveys = {
        "trawl": {"ages": "2-4", "cv": [0.5, 0.2, 0], "correlation": 0.6, "early": True},
        "acoustic": {"measures": "biomass", "ages": "3-6", "cv": 0, "catchability": 0.8},
    }
    catch, trawl, acoustic = toy.stock().with_surveys(surveys).usable_observations().series
    np.testing.assert_allclose(catch.covariance, 0.04 * np.eye(6))
    np.testing.assert_allclose(trawl.covariance, [[0.25, 0.06, 0], [0.06, 0.04, 0], [0, 0, 0]])
    assert (trawl.ages, trawl.coupling, trawl.early) == (((2, 2), (3, 3), (4, 4)), (0, 1, 2), True)
    assert (acoustic.ages, acoustic.coupling, *acoustic.catchability) == (((3, 6),), (3,), 0.8)
    stock = stock_of(cod)
    theirs, ours = stock.observations, stock.with_surveys(surveys).observations
    assert [x.name for x in ours.surveys] == list(surveys)
    np.testing.assert_array_equal(ours.f_covariance, theirs.f_covariance)
    np.testing.assert_array_equal(ours.catch.covariance, theirs.catch.covariance)
    ours = stock.with_surveys({"catch": {"cv": 0.1}}).observations
    assert [x.name for x in ours.surveys] == [x.name for x in theirs.surveys]
    np.testing.assert_allclose(ours.catch.covariance, 0.01 * np.eye(6))


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("a", {}, "surveys.a.cv is missing"),
        ("a", {"cv": 30}, "less than or equal to 3"),
        ("a", {"cv": [0.1, 0.2]}, "surveys.a.cv has 2 values.*each of its 6 ages"),
        ("a", {"cv": 0.1, "ages": "0-3"}, "the stock's are 1–6"),
        ("a", {"cv": 0.1, "measures": "ssb", "timing": 0.5}, "Drop timing"),
        ("a", {"cv": 0.1, "measures": "ssb", "ages": 1}, "would see nothing"),
        ("a", {"cv": 0.1, "measures": "biomass", "correlation": 0.5}, "Drop correlation"),
        ("a", {"cv": 0.1, "timming": 0.5}, "Did you mean 'timing'"),
        ("catch", {"cv": 0.1, "early": True}, "Drop early"),
    ],
)
def test_bad_surveys_are_refused(name, keys, message):
    with pytest.raises(yc.InputError, match=message):
        toy.stock().with_surveys({name: keys})


def simulated(f_sd, correlation, recruit_sd, survivor_sd):
    """31 years of 20 ages, with random walks in log F and log recruitment."""
    rng, ages = np.random.default_rng(1), np.arange(20)
    steps = f_sd**2 * correlation ** np.abs(ages[:, None] - ages)
    f = 0.1 * np.exp(rng.multivariate_normal(0 * ages, steps, 31).cumsum(axis=0))
    n = np.full((31, 20), 100.0)
    for t in range(30):
        n[t + 1, 0] = n[t, 0] * rng.lognormal(0, recruit_sd)
        n[t + 1, 1:] = (n[t] * np.exp(-f[t] - 0.2))[:-1] * rng.lognormal(0, survivor_sd, 19)
    tables = dict.fromkeys(toy.stock().data, np.ones_like(n)) | {"n": n, "f": f, "m": 0 * n + 0.2}
    axes = {"year": 1990 + np.arange(31), "age": ages}
    data = xr.Dataset({name: (tuple(axes), x) for name, x in tables.items()}, axes)
    return yc.Stock(data=data, fbar_ages=(3, 6), plus_group=False)


def test_process_errors_come_from_the_history():
    def errors(stock):
        observations = stock.with_surveys({"a": {"cv": 0.2}}).observations
        sd = np.sqrt(np.diag(observations.f_covariance))
        correlation = observations.f_covariance[5, 6] / sd[5] / sd[6]
        return observations, [sd[1:].mean(), correlation, *observations.n_sd[:2]]

    truth = (0.2, 0.7, 0.6, 0.15)
    np.testing.assert_allclose(errors(simulated(*truth))[1], truth, rtol=0.2)
    steady = simulated(0, 0, 0, 0)
    np.testing.assert_allclose(errors(steady)[1], [0.1, 0.9, 0.2, 0.05])
    f = steady.data.f.where((steady.data.age > 0) & (steady.data.year != 2018), 0)
    unfished = errors(replace(steady, data=steady.data.assign(f=f)))[0]
    assert not unfished.f_covariance[0].any() and unfished.catch.ages[0] == (1, 1)
