"""Hierarchical fits: convergence, speed, a simulated truth, and a joint model sampled by PyMC.

python benchmarks/pooling.py salmon | myers | chum | speed | truth | joint
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from real_series import DATA
from scipy.stats import gmean

import yearclass as yc
from yearclass.inference.pooling.parameters import POOLED

EVERY = ("alpha_k0", "sigma", "rho")


def salmon(species: str = "", count: int | None = None) -> dict[str, Any]:
    rivers = yc.read_all(DATA / "series/salmon.csv").items()
    return dict([(name, x) for name, x in rivers if species in name][:count])


def myers() -> dict[str, Any]:
    """Its recruits are already multiplied by k0."""
    columns = {"recruitment": "recruitment_times_spr0"}
    return yc.read_all(DATA / "series/myers.csv", columns=columns, zero_recruits="drop")


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def convergence(stocks: dict[str, Any], **options: Any) -> None:
    pooled = yc.pool(stocks, k0=1, **options)
    print(f"{pooled.conventions} Converged: {pooled.converged}, in {time.process_time():.0f} CPU s")
    for table in (pooled.summary(), pooled.diagnostics()):
        print(table.round(3).to_string(index=False))
    print(pooled.priors, *pooled.warnings, sep="\n")


def speed() -> None:
    """CPU seconds for thirty sockeye stocks and the three default curves, from an empty cache."""
    rivers = salmon("Sockeye", 30)
    with tempfile.TemporaryDirectory() as os.environ["YEARCLASS_CACHE"]:
        cold, warm = (seconds(lambda: yc.pool(rivers, k0=1)) for _ in range(2))
        yc.fit(next(iter(rivers.values())))
        singly = seconds(lambda: [yc.fit(x) for x in rivers.values()])
    print(f"Pooled: {cold:.1f} s at first, then {warm:.1f} s. Thirty warm fits: {singly:.1f} s.")


def truth(groups: int = 40, stocks: int = 8, years: int = 20) -> None:
    """How often 90% intervals hold the truth, in Ricker groups simulated from the priors."""
    rng, slope, rows = np.random.default_rng(1), POOLED["alpha_k0"], []
    for seed in range(groups):
        mean, sd = rng.normal(*slope.prior_of_mean), rng.lognormal(*slope.prior_of_log_sd)
        alphas, rivers = rng.lognormal(mean, sd, stocks), {}
        for i, alpha in enumerate(alphas):
            ssb = rng.lognormal(8, 0.5, years)
            K = gmean(ssb) * rng.lognormal(0, 2)
            noise = rng.lognormal(0, rng.lognormal(-0.5, 1), years)
            recruits = yc.curve("ricker")(ssb, alpha=alpha, K=K) * noise
            rivers[str(i)] = yc.Pairs(year=np.arange(years), ssb=ssb, recruitment=recruits)
        pooled = yc.pool(rivers, "ricker", k0=1, seed=seed)
        group, each = pooled.summary(), pooled.shrinkage()
        true = alphas[each.stock.astype(int)]
        held = (group.lower < [mean, sd]) & (group.upper > [mean, sd])
        row = {"converged": pooled.converged, "mean held": held[0], "SD held": held[1]}
        row["slope held"] = ((each.pooled_lower < true) & (true < each.pooled_upper)).mean()
        rows.append(row)
    print(pd.DataFrame(rows).mean().round(3).to_dict())


def joint(curve: str, count: int, parameters: tuple[str, ...], **settings: bool) -> None:
    """The largest differences from one PyMC model of all the stocks, in its posterior SDs."""
    import arviz_stats
    import pymc as pm

    rivers = salmon("Sockeye", count)
    pooled = yc.pool(rivers, curve, k0=1, parameters=parameters, **settings)
    ssb = [x.ssb for x in rivers.values()]
    with pm.Model(coords={"stock": list(rivers)}):
        values = {}
        for name in parameters:
            about, back = POOLED[name], pm.math.tanh if name == "rho" else pm.math.exp
            mean = pm.Normal(f"mean of {name}", *about.prior_of_mean)
            sd = pm.LogNormal(f"sd of {name}", *about.prior_of_log_sd)
            values[about.of_fit] = back(mean + sd * pm.Normal(f"z of {name}", dims="stock"))
        if curve == "hockey-stick":
            values["K"] = pm.Uniform(
                "K", *np.array([(x.min(), x.max()) for x in ssb]).T, dims="stock"
            )
        else:
            values["K"] = pm.LogNormal("K", np.log([gmean(x) for x in ssb]), 2, dims="stock")
        if "sigma" not in values:
            prior = (0, 0.5) if settings.get("drift") else (-0.5, 1)
            values["sigma"] = pm.LogNormal("sigma", *prior, dims="stock")
        if settings.get("drift"):
            ratio = pm.LogNormal("ratio", 0, 0.8, dims="stock")
            values |= {"drift_sigma": ratio * values["sigma"], "drift_rho": 0.98}
        yc.add_recruitment(curve, list(rivers.values()), **values)
        tree = pm.sample(
            1000,
            tune=500,
            chains=2,
            cores=1,
            target_accept=0.9,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    pairs: dict[str, list[tuple[Any, Any]]] = {"group": [], "stocks": []}
    for name in parameters:
        ours, about = pooled.posterior.sel(parameter=name), POOLED[name]
        pairs["group"].append((ours["mean"], tree.posterior[f"mean of {name}"]))
        pairs["group"].append((np.log(ours["sd"]), np.log(tree.posterior[f"sd of {name}"])))
        for stock, fits in pooled.items():
            both = fits[0].posterior[about.of_fit], tree.posterior[about.of_fit].sel(stock=stock)
            pairs["stocks"].append((about.forward(both[0]), about.forward(both[1])))
    print(f"{curve}, {count} stocks, {parameters}, {settings}: converged {pooled.converged}")
    print(f"  our own check: {pooled.diagnostics().max_error[0]:.2f}")
    print(f"  PyMC's divergences: {int(tree.sample_stats.diverging.sum())}")
    for part, draws in pairs.items():
        moments = np.array([[(np.mean(x.values), np.std(x.values)) for x in two] for two in draws])
        gaps = (moments[:, 0] - moments[:, 1]) / moments[:, 1, 1:]
        ess = min(float(arviz_stats.ess(b.values)) for _, b in draws)
        print(f"  {part}: mean and SD {np.abs(gaps).max(axis=0).round(2)}; PyMC's ESS {ess:.0f}")


def joint_models() -> None:
    joint("beverton-holt", 10, EVERY, ar1=True)
    joint("hockey-stick", 10, EVERY[:1])
    joint("ricker", 4, EVERY[:1], drift=True)


if __name__ == "__main__":
    {
        "salmon": lambda: convergence(salmon()),
        "myers": lambda: convergence(myers()),
        "chum": lambda: convergence(salmon("Chum"), ar1=True, parameters=EVERY),
        "speed": speed,
        "truth": truth,
        "joint": joint_models,
    }[sys.argv[1]]()
