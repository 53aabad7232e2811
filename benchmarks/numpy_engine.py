"""A plain vectorised NumPy projection: the benchmark's baseline and the tests' oracle.

It types every equation afresh, on purpose. From the package it takes only the inputs and the
standard random numbers. It covers a target F with a trigger, under recruitment and advice error.
"""

import numpy as np

from yearclass.projections.simulation.noise import noise
from yearclass.projections.simulation.operating_model import OperatingModel


def recruitment(curve: np.ndarray, alpha: np.ndarray, k: np.ndarray, ssb: np.ndarray) -> np.ndarray:
    beverton_holt = alpha * ssb / (1 + ssb / k)
    ricker = alpha * ssb * np.exp(-ssb / k)
    hockey_stick = alpha * np.minimum(ssb, k)
    return np.where(curve == 0, beverton_holt, np.where(curve == 1, ricker, hockey_stick))


def project(
    model: OperatingModel,
    targets: np.ndarray,
    trigger: float,
    years: int,
    kept: int,
    late: bool = False,
    ssb_cv: float = 0.0,
) -> dict[str, np.ndarray]:
    """SSB, catch, landings and recruitment by (year, target, draw), for the last `kept` years.

    `late` takes the mortality before spawning from the year before, as EqSim does. `ssb_cv` is
    its error in the SSB that the trigger sees.
    """
    s, table, lag = model.settings, model.draws.table, model.lag
    z = noise(model, np.arange(len(table)), years)
    curve = table.curve.map({"beverton-holt": 0, "ricker": 1, "hockey-stick": 2}).to_numpy(int)
    alpha, k, sigma, rho = (table[name].to_numpy() for name in ("alpha", "K", "sigma", "rho"))
    wide = np.ones((len(targets), 1))

    scale = np.exp(s.numbers_cv * z["numbers"])
    survivors = (model.start["survivors"].T * scale)[:, None] * wide
    spawners = [ssb * scale * wide for ssb in model.start["ssb"].T]
    f = model.start["f"] * wide
    residual = z["residual_before"].residual
    error = s.f_cv / np.sqrt(1 - s.f_phi**2) * z["advice_before"]
    limit = (s.clip or np.inf) * np.maximum(sigma, 1e-300)
    fished_first = model.fishery["f_before_spawning"].any()
    record: dict[str, list[np.ndarray]] = {
        "ssb": [],
        "catch": [],
        "landings": [],
        "recruitment": [],
    }

    def spawning_stock(n: np.ndarray, f: np.ndarray, b: dict[str, np.ndarray]) -> np.ndarray:
        weight = b["maturity"] * b["stock_weight"] * np.exp(-b["m"] * b["m_before_spawning"])
        if fished_first:
            n = n * np.exp(-f * b["selectivity"] * b["f_before_spawning"])
        return (n * weight).sum(axis=0)

    before: dict[str, np.ndarray] = {}
    for t in range(years):
        b = {name: x[z["life"][:, t]].T[:, None] for name, x in model.life.items()}
        b |= {name: x[z["fishery"][:, t]].T[:, None] for name, x in model.fishery.items()}
        residual = rho * residual + sigma * np.sqrt(1 - rho**2) * z["recruitment"][:, t]
        error = s.f_phi * error + s.f_cv * z["advice"][:, t]
        deviation = np.exp(np.clip(residual, -limit, limit))

        n = np.zeros_like(survivors)
        n[1:] = survivors[:-1]
        if model.biology.plus_group:
            n[-1] += survivors[-1]
        if lag:
            n[0] = recruitment(curve, alpha, k, spawners[-lag]) * deviation
        timing = b | {name: before[name] for name in ("selectivity", "m") if late and before}
        misread = np.exp(np.random.default_rng(t).normal(0, ssb_cv, len(table))) if ssb_cv else 1.0
        share = np.minimum(1, spawning_stock(n, f, timing) * misread / trigger) if trigger else 1.0
        last_f, f, before = f, targets[:, None] * share * np.exp(error), b
        ssb = spawning_stock(n, last_f if late else f, timing)
        if not lag:
            n[0] = recruitment(curve, alpha, k, ssb) * deviation
        spawners = [*spawners[1:], ssb]

        fishing = f * b["selectivity"]
        total = fishing + b["m"]
        survivors = n * np.exp(-total)
        if t >= years - kept:
            caught = (n - survivors) * fishing / total
            landings = (caught * (b["landed_fraction"] * b["landings_weight"])).sum(axis=0)
            discards = (caught * ((1 - b["landed_fraction"]) * b["discards_weight"])).sum(axis=0)
            for name, x in zip(record, (ssb, landings + discards, landings, n[0]), strict=True):
                record[name].append(x)
    return {name: np.stack(x) for name, x in record.items()}


def scan(model: OperatingModel, targets: np.ndarray, blim: float) -> dict[str, np.ndarray]:
    """The summaries of a long-term scan: quantiles by (quantile, target), and the risk."""
    paths = project(model, targets, 0.0, 200, 50)
    levels = (0.05, 0.25, 0.5, 0.75, 0.95)
    summaries = {name: np.quantile(x, levels, axis=(0, 2)) for name, x in paths.items()}
    return summaries | {"p_below_blim": (paths["ssb"] < blim).mean(axis=(0, 2))}
