"""Hierarchical fits of simulated salmon rivers, against quadrature and the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import yearclass as yc
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.model.priors import read_prior
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.pooling import group
from yearclass.inference.pooling.members import members_of
from yearclass.inference.pooling.parameters import POOLED, predictive_prior
from yearclass.inference.sampling import programs
from yearclass.study.settings import read_study

K0 = {"a": 1.0, "b": 20.0, "c": 0.01, "d": 1.0, "e": 3.0, "f": 1.0}
PLAIN = ("--no-ar1", "--set", "fit.drift=false")
LOG_SLOPE, LOG_SIGMA = np.linspace(-2, 5, 141), np.linspace(-2.5, 1.5, 41)


def river(name, years, rng):
    """Ricker, with log(alpha·k0) normal(1.5, 0.4) among rivers."""
    ssb = rng.lognormal(8, 0.5, years)
    logs = rng.normal(1.5, 0.4) - ssb / 6000 + rng.normal(0, rng.lognormal(-0.5, 0.3), years)
    recruits = ssb * np.exp(logs) / K0[name]
    return yc.Pairs(year=1990 + np.arange(years), ssb=ssb, recruitment=recruits, name=name)


@pytest.fixture(scope="module")
def rivers():
    rng = np.random.default_rng(4)
    return {name: river(name, n, rng) for name, n in zip(K0, (8, 30, 12, 20, 9, 25), strict=True)}


@pytest.fixture(scope="module")
def pooled(rivers):
    return yc.pool(rivers, "ricker", k0=K0)


def likelihood(pairs, k0):
    """By (log slope, log sigma), with K integrated out under its default prior."""
    log_k = np.linspace(-3, 8, 150)
    ratios = np.log(pairs.recruitment * k0 / pairs.ssb)
    ratios = ratios + pairs.ssb / stats.gmean(pairs.ssb) / np.exp(log_k)[:, None]
    squares = ((ratios - LOG_SLOPE[:, None, None]) ** 2).sum(axis=-1)[..., None]
    logs = -len(pairs) * LOG_SIGMA - squares / 2 / np.exp(2 * LOG_SIGMA)
    return softmax(logsumexp(logs + stats.norm.logpdf(log_k, 0, 2)[:, None], axis=1))


def hyperprior(values, means, mean_prior, typical_sd):
    """On a grid of groups: their means, SDs and prior, and each one's density of the values."""
    mean, sd = (x.ravel() for x in np.meshgrid(means, np.geomspace(0.04, 3, 24)))
    prior = stats.norm.pdf(mean, *mean_prior) * stats.norm.pdf(np.log(sd / typical_sd), 0, 0.75)
    return mean, sd, prior, stats.norm.pdf(values, mean[:, None], sd[:, None])


def moments(values, weights=None):
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))


def assert_alike(draws, values, weights, within=0.12):
    """In mean and SD, to a share of the SD that allows for an ESS of 400."""
    mean, sd = moments(values, weights)
    assert moments(np.ravel(draws)) == pytest.approx((mean, sd), abs=within * sd)


def test_the_posterior_is_that_of_quadrature(rivers, pooled):
    of_sigma = stats.norm.pdf(LOG_SIGMA, -0.5, 1)
    each = np.array([likelihood(rivers[name], k0) @ of_sigma for name, k0 in K0.items()])
    mean, sd, prior, density = hyperprior(LOG_SLOPE, np.linspace(0, 3, 61), (2, 2), 0.5)
    by_stock = each @ density.T
    weights = prior * by_stock.prod(axis=0)
    assert pooled.converged
    assert_alike(pooled.posterior["mean"], mean, weights)
    assert_alike(np.log(pooled.posterior["sd"]), np.log(sd), weights)
    table = pooled.shrinkage().set_index("stock")
    for i, (name, k0) in enumerate(K0.items()):
        draws = np.log(pooled[name]["ricker"].posterior.alpha * k0)
        assert_alike(draws, LOG_SLOPE, each[i] * ((weights / by_stock[i]) @ density))
        typical = np.log(k0 * stats.gmean(rivers[name].recruitment / rivers[name].ssb))
        alone = each[i] * stats.norm.pdf(LOG_SLOPE, typical, 2)
        median = np.interp(0.5, (alone.cumsum() - alone / 2) / alone.sum(), LOG_SLOPE)
        assert np.log(table.alone[name]) == pytest.approx(median, abs=0.07)
        assert np.log(table.pooled[name]) == pytest.approx(np.median(draws))
    new = read_prior("alpha_k0", pooled.priors["ricker.alpha_k0"])
    levels = np.array([0.02, 0.25, 0.5, 0.75, 0.98])
    quantiles = np.log(new.value(new.raw_quantile(levels)))[:, None]
    below = np.average(stats.norm.cdf(quantiles, mean, sd), 1, weights)
    assert np.all(np.abs(below - levels) < np.sqrt(levels * (1 - levels) / 400))


@pytest.fixture(scope="module")
def drifting(rivers):
    three = [rivers[name] for name in "adf"]
    return yc.pool(three, "ricker", k0=1, parameters="sigma", drift=True)


def test_so_it_is_with_sigma_pooled_too(rivers, drifting):
    pooled, names = drifting.without_drift(), list(drifting)
    mean, _, prior, density = hyperprior(LOG_SLOPE, np.linspace(-0.5, 3.5, 41), (2, 2), 0.5)
    of_sigma = hyperprior(LOG_SIGMA, np.linspace(-2, 1, 31), (-0.5, 1), 0.3)
    each = [likelihood(rivers[name], K0[name]) for name in names]
    by_stock = [density @ x @ of_sigma[3].T for x in each]
    weights = np.outer(prior, of_sigma[2]) * np.prod(by_stock, axis=0)
    draws = pooled.posterior.sel(curve="ricker")
    assert_alike(draws["mean"].sel(parameter="alpha_k0"), mean, weights.sum(axis=1))
    assert_alike(draws["mean"].sel(parameter="sigma"), of_sigma[0], weights.sum(axis=0))
    assert_alike(
        np.log(draws["sd"].sel(parameter="sigma")), np.log(of_sigma[1]), weights.sum(axis=0)
    )
    shortest = each[0] * (density.T @ (weights / by_stock[0]) @ of_sigma[3])
    assert_alike(np.log(pooled["a"]["ricker"].posterior.sigma), LOG_SIGMA, shortest.sum(axis=0))
    assert [x.code for x in pooled.warnings] == ["few-stocks"]


def test_a_study_s_fit_without_drift_takes_the_priors_learnt_without_it(rivers, drifting):
    fits, steady = drifting["a"], drifting.without_drift()["a"]
    assert drifting.converged
    assert fits.settings.priors["ricker.sigma"] != steady.settings.priors["ricker.sigma"]
    assert fits.settings.without_drift() == steady.settings
    assert drifting.settings.without_drift() == drifting.without_drift().settings
    # A salmon stock's goals come from a study that turns the drift off.
    settings = dict(fits.settings) | {"drift": False}
    study = yc.prepare(rivers["a"], data={"spawns_once": True}, fit=settings)
    assert study.fits[0].estimates == steady[0].estimates
    assert drifting.to_dict()["without_drift"]["priors"] == drifting.without_drift().priors


def normal_stocks(seen, error, rng, prior=(0.0, 2.0)):
    """Draws of stocks whose pooled values, by (stock, parameter), were seen with normal error."""
    trust = prior[1] ** 2 / (prior[1] ** 2 + error**2)
    for values in seen:
        noise = error * np.sqrt(trust) * rng.standard_normal((2000, len(values)))
        draws = prior[0] + trust * (values - prior[0]) + noise
        yield group.StockDraws(draws, stats.norm.logpdf(draws, *prior).sum(axis=1))


def test_a_large_group_recovers_a_simulated_truth_in_all_three_parameters():
    rng = np.random.default_rng(1)
    mean, sd = np.array([2.5, -0.7, 0.4]), np.array([0.7, 0.3, 0.25])
    seen = rng.normal(mean, np.hypot(sd, 0.15), (80, 3))
    stocks = list(normal_stocks(seen, 0.15, rng))
    posterior = group.posterior(stocks, list(POOLED.values()), group.FIRST, rng)
    means, sds = posterior.draws(1000)
    assert np.all(np.abs(means.mean(axis=0) - mean) < 3 * means.std(axis=0))
    assert np.all(np.abs(sds.mean(axis=0) - sd) < 3 * sds.std(axis=0))
    assert means.std(axis=0) == pytest.approx(seen.std(axis=0) / np.sqrt(80), rel=0.15)
    text = predictive_prior("rho", means[:, 2], sds[:, 2], np.full(1000, 1e-3))
    prior, levels = read_prior("rho", text), np.array([0.05, 0.5, 0.95])
    new = np.tanh(rng.normal(means[:, 2], sds[:, 2], (50, 1000)))
    assert prior.value(prior.raw_quantile(levels)) == pytest.approx(
        np.quantile(new, levels), abs=0.02
    )


def test_the_checks_tell_the_true_monte_carlo_error_and_see_a_wrong_prior():
    rng = np.random.default_rng(2)
    seen, slope = rng.normal(2, 1.1, (8, 1)), [POOLED["alpha_k0"]]
    scores, ess = [], []
    for _ in range(25):
        stocks = [x.thinned(100) for x in normal_stocks(seen, 1.0, rng, (2.0, 1.0))]
        posterior = group.posterior(stocks, slope, group.FIRST, rng)
        scores.append(moments(posterior.mean[:, 0], posterior.weights))
        ess.append((checks := group._check(posterior, stocks)).ess[0, 0])
    means, sds = np.array(scores).T
    assert means.std() / sds.mean() == pytest.approx(np.mean(ess) ** -0.5, rel=0.35)
    assert not checks.precise
    unpooled = list(normal_stocks(seen, 1.0, rng))
    assert group.checked_posterior(unpooled, slope, rng)[1].errors.min() > 0.2


def test_a_stock_and_a_new_one_flow_into_a_study(rivers, pooled):
    fits = pooled["a"]
    study = yc.prepare(rivers["a"], data={"spawns_once": True}, fit=dict(fits.settings))
    assert study.fits[0].estimates == fits[0].estimates
    restored = yc.Fits.from_tree(pooled["b"].to_tree(), rivers["b"])
    assert restored.priors().equals(pooled["b"].priors())
    new = river("d", 6, np.random.default_rng(0))
    fit = yc.fit(new, "ricker", k0=1, priors=pooled.priors)["ricker"]
    study = yc.prepare(new, data={"spawns_once": True}, fit=dict(pooled.settings))
    assert study.fits[0].estimates == fit.estimates
    prior = read_prior("alpha_k0", pooled.priors["ricker.alpha_k0"])
    density = stats.t.pdf(LOG_SLOPE, prior.a, np.log(prior.scale), prior.b)
    density *= likelihood(new, 1.0) @ stats.norm.pdf(LOG_SIGMA, -0.5, 1)
    assert_alike(np.log(fit.posterior.alpha), LOG_SLOPE, density)


def test_pymc_draws_and_weighs_the_group_s_prior(pooled):
    import pymc as pm

    fit = pooled["b"]["ricker"]
    prior = read_prior("alpha_k0", pooled["b"].settings.priors["ricker.alpha_k0"])
    of_log = stats.t(prior.a, np.log(prior.scale / K0["b"]), prior.b)
    draws = pm.draw([fit.model["alpha"]], 400, random_seed=1, mode="FAST_COMPILE")[0]
    assert stats.kstest(np.log(draws), of_log.cdf).pvalue > 0.01
    density = pm.logp(fit.model["alpha"], 0.3).eval(mode="FAST_COMPILE")
    assert density == pytest.approx(of_log.logpdf(np.log(0.3)) - np.log(0.3))


def test_curves_share_a_sampler_only_where_their_priors_on_sigma_have_one_form(rivers):
    def sharing(*curves):
        priors = {f"{name}.sigma": "logstudent(0, 1, 5)" for name in curves}
        problem = FitProblem(yc.curve("ricker"), rivers["b"], FitSettings(priors=priors))
        return len(programs.sampler(problem)[0].args[0])

    assert (sharing("ricker"), sharing(*FitSettings().curves)) == (1, 3)


def test_the_figure_shows_the_table(pooled):
    ax = yc.plots.plot_shrinkage(pooled)
    table = pooled.shrinkage().sort_values("alone")
    assert [label.get_text() for label in ax.get_yticklabels()] == list(table.stock)
    drawn = {line.get_label(): list(line.get_xdata()) for line in ax.lines}
    assert (drawn["Alone"], drawn["Pooled"]) == (list(table.alone), list(table.pooled))


def test_k0_comes_from_biology_a_column_or_a_brood_table(rivers):
    cod = yc.example("simulated-cod")
    stocks = {
        "cod": cod,
        "column": replace(rivers["a"], covariates={"SPR0": np.full(8, 2.5)}),
        "broods": replace(rivers["b"], return_ages={4: 1.0}),
        "plain": rivers["c"],
        "short": rivers["d"].select(np.arange(20) < 3),
    }
    members, skipped = members_of(stocks, [yc.curve("ricker")], FitSettings(), 7)
    unfished = yc.per_recruit(cod.biology(), [0.0]).ssb[0]
    assert [member.k0 for member in members] == pytest.approx([unfished, 2.5, 1, 7])
    assert list(skipped) == ["short"]
    assert len({member.problems[0].settings.seed for member in members}) == 4


def test_a_stock_in_the_wrong_units_is_named(rivers):
    stocks = {name: rivers[name] for name in "abdef"}
    pooled = yc.pool(stocks, "ricker", k0={n: K0[n] for n in stocks} | {"f": 1000})
    (warning,) = [x for x in pooled.warnings if x.code == "unlike-its-group"]
    assert warning.startswith("The data of f put")
    assert pooled.converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k0": None}, "k0, is unknown for a and 5 more"),
        ({"k0": 0}, "k0 is 0"),
        ({"k0": {"z": 1}}, "Unknown stock in k0 'z'"),
        ({"parameters": "rho"}, "Set ar1"),
        ({"parameters": ["K"]}, "Unknown parameter to pool 'K'"),
        ({"curves": "cushing"}, "cushing cannot be pooled"),
        ({"curves": "assessment"}, "cannot be pooled"),
        ({"method": "mle"}, "Pooling is Bayesian"),
        ({"priors": {"ricker.alpha": "lognormal(1, 1)"}}, "takes the place of"),
        ({"priors": {"kappa": "lognormal(1, 1)"}}, "Unknown parameter for a prior"),
        ({"stocks": "rivers.csv"}, "Use `read_all`"),
        ({"stocks": []}, "two stocks or more"),
    ],
)
def test_what_cannot_be_pooled_is_refused(rivers, options, message):
    with pytest.raises(yc.InputError, match=message):
        yc.pool(**{"stocks": rivers, "k0": 1} | options)


@pytest.fixture
def table(rivers, tmp_path):
    rows = [x.to_frame().assign(stock=f"river {n}", k0=K0[n]) for n, x in rivers.items()]
    pd.concat(rows).to_csv(tmp_path / "rivers.csv", index=False)
    return "rivers.csv"


def test_the_command_writes_studies_that_repeat_its_fits(cli, table):
    chosen = ("--stock", "river a", "--stock", "*_[df]")
    done = cli("pool", table, *chosen, "--spawns-once", *PLAIN, "--out", "out", "--json")
    assert done.status == 0
    assert [x["stock"] for x in done.json["stocks"]] == ["river_a", "river_d", "river_f"]
    again = cli("fit", "out/studies/river_d.toml", "--json").json
    assert again["fits"] == done.json["stocks"][1]["fits"]
    assert again["salmon"]


def test_the_command_says_how_to_give_k0_and_takes_a_study_s(cli, shared):
    done = cli("pool", shared / "series/salmon.csv", "--stock", "*-Coho")
    assert done.status == 2
    assert "unknown for Berners_River-Coho and 15 more" in done.err
    assert "--spawns-once" in done.err
    files = [shared / f"stocks/{name}/at_age.csv" for name in ("codNS", "codCS")]
    done = cli("pool", *files, "--curve", "ricker", *PLAIN, "--out", "out", "--json")
    cod = done.json["stocks"][0]
    study = yc.prepare(f"out/studies/{cod['stock']}.toml")
    assert cod["k0"] == pytest.approx(yc.per_recruit(study.biology, [0.0]).ssb[0])
    assert study.fits.to_dict()["fits"] == cod["fits"]


def test_the_command_takes_many_files_and_k0_from_a_column(cli, rivers, tmp_path):
    for name in "bc":
        rivers[name].to_frame().assign(k0=K0[name]).to_csv(tmp_path / f"{name}.csv", index=False)
    done = cli("pool", "b.csv", "c.csv", "--curve", "ricker", *PLAIN, "--out", "out", "--json")
    stock = done.json["stocks"][0]
    assert stock["k0"] == 20
    pooled = read_prior("alpha_k0", stock["settings"]["priors"]["ricker.alpha_k0"])
    written = read_prior("alpha", read_study("out/studies/b.toml").fit.priors["ricker.alpha"])
    assert (written.a, written.b) == (pooled.a, pooled.b)
    assert 20 * written.scale == pytest.approx(pooled.scale, rel=1e-3)
    assert (tmp_path / "out/figures/ricker_alpha_k0.png").stat().st_size


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--stock", "lake*"], "Unknown stock 'lake*'"),
        (["--k0", "2"], "has no effect"),
        (["--spawns-once"], "k0 is 20"),
        (["rivers.csv"], "Two stocks are called river_a"),
        (["absent.csv"], "absent.csv"),
    ],
)
def test_the_command_refuses_bad_input(cli, table, tmp_path, arguments, message):
    done = cli("pool", table, *arguments, "--out", "out")
    assert (done.status, (tmp_path / "out").exists()) == (2, False)
    assert message in done.err
