"""Warm-up and sampling of several NUTS chains, which share what they learn while warming up."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.foundation.runtime import cores
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.model.scaling import unit
from yearclass.inference.sampling import programs
from yearclass.stocks.checks import Floats

PADDED = 128  # years; longer series take the next power of two
_WINDOWS = (50, 75, 125)  # each ends with a new estimate of the posterior's covariance
_LAST_WINDOW = 75  # tunes the step size alone
_STATS = ("diverging", "acceptance_rate", "n_steps", "energy", "lp")
_DIGITS = 7  # of the scaled data. NUTS is chaotic, so the last bits would let the units show.


class Effort(NamedTuple):
    """The target acceptance rate, and how many times longer than usual the chains run."""

    acceptance: float
    length: int


@dataclass(frozen=True)
class Sample:
    """`draws` are in the data's units. All have shape (chain, draw), and latent ones a year too."""

    draws: dict[str, Floats]
    stats: dict[str, Floats]
    log_prior: dict[str, Floats]  # on each unknown's unbounded scale
    divergences: int  # among all transitions after warm-up, kept or not


def sample(problem: FitProblem, effort: Effort, without: int | None = None) -> Sample:
    """Draw from the posterior. With `without`, that row's data are left out."""
    settings, structure = problem.settings, problem.structure
    rng = np.random.default_rng(
        [settings.seed, effort.length, 0 if without is None else without + 1]
    )
    data = _padded(problem.data(without))
    head = len(structure.free)
    tail = len(data["is used"]) * (structure.noisy_ssb + structure.noisy_recruitment)
    tuning = {"cholesky": 0.3 * np.eye(head), "spread": np.ones(tail), "step": 0.3}
    program, model = programs.sampler(problem)
    tuning |= {"acceptance": effort.acceptance, "model": model}

    def arguments(start: Floats, draws: int, adapt: bool) -> tuple[Any, ...]:
        random = programs.random_numbers(rng, draws, head + tail)
        return start, random, tuning | {"draws": draws, "adapt": adapt}, data

    def call(given: tuple[Any, ...]) -> tuple[float, dict[str, Floats]]:
        """The tuned step size, and a row for the start and for each draw."""
        step, rows = program(*given)
        return float(step), {name: x[: given[2]["draws"] + 1] for name, x in rows.items()}

    def start() -> Floats:
        for _ in range(200):
            position = np.append(problem.position(rng.uniform(0.05, 0.95, head)), np.zeros(tail))
            if structure.level:
                position[structure.free.index(structure.level[0][0])] = rng.normal(0, 0.5)
            if not call(arguments(position, 0, False))[1]["diverging"][0]:
                return position
        raise InputError(
            f"{problem.pairs.name}: under its priors, {problem.curve.name} does not give positive "
            "recruitment at every observed SSB. Check the formula, the ranges and the priors."
        )

    positions = [start() for _ in range(settings.chains)]
    with ThreadPoolExecutor(min(cores(), settings.chains)) as pool:

        def advance(draws: int, adapt: bool) -> dict[str, Floats]:
            # Seeds are drawn here, in order, so the number of threads cannot matter.
            calls = [arguments(position, draws, adapt) for position in positions]
            steps, rows = zip(*pool.map(call, calls), strict=True)
            positions[:] = (chain["position"][-1] for chain in rows)
            if adapt:
                tuning["step"] = np.clip(np.median(steps), 1e-8, 2.0)
            return {name: np.stack([chain[name][1:] for chain in rows]) for name in rows[0]}

        for window in _WINDOWS:
            visited = advance(window * effort.length, True)["position"]
            tuning |= _metric(visited[:, visited.shape[1] // 3 :], head)
        advance(_LAST_WINDOW * effort.length, True)
        total, most = (
            settings.draws * effort.length,
            programs.BUFFER // effort.length * effort.length,
        )
        parts, divergences = [], 0
        for done in range(0, total, most):
            rows = advance(min(most, total - done), False)
            divergences += int(rows["diverging"].sum())
            parts.append({name: x[:, :: effort.length] for name, x in rows.items()})
    rows = {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}
    stats = {name: rows[name] for name in _STATS}
    log_prior = dict(zip(structure.free, np.moveaxis(rows["log prior"], -1, 0), strict=True))
    stats |= {"log_likelihood_total": rows["log likelihood"]}
    return Sample(_natural(problem, rows, without), stats, log_prior, divergences)


def _padded(data: Mapping[str, Any]) -> dict[str, Floats]:
    years = len(data["log ssb"])
    length = max(PADDED, 1 << (years - 1).bit_length())
    padded = {"is used": (np.arange(length) < years).astype(float)}
    padded["number of years"] = np.asarray(float(years))
    for name, x in data.items():
        if np.ndim(x):  # logs and standardised values
            padded[name] = np.pad(np.round(x, _DIGITS) + 0.0, (0, length - years), "edge")
        else:
            padded[name] = np.asarray(float(f"{x:.{_DIGITS + 2}e}"))
    return padded


def _metric(visited: Floats, head: int) -> dict[str, Any]:
    """A square root of the covariance: dense for the parameters, diagonal for yearly errors."""
    pooled = visited.reshape(-1, visited.shape[-1])
    centred = pooled - pooled.mean(axis=0)
    covariance = (centred[:, :head, None] * centred[:, None, :head]).mean(axis=0)
    covariance += np.diag(0.01 * np.diag(covariance) + 1e-12)
    spread = np.sqrt((centred[:, head:] ** 2).mean(axis=0) + 1e-3)
    return {"cholesky": np.linalg.cholesky(covariance), "spread": spread}


def _natural(
    problem: FitProblem, rows: Mapping[str, Floats], without: int | None
) -> dict[str, Floats]:
    data = problem.data()
    scaled = {n.removeprefix("scaled "): x for n, x in rows.items() if n.startswith("scaled ")}
    draws = problem.structure.natural("numpy", scaled, data)
    for name, prior in problem.priors.items():
        if prior.family == "fixed":
            draws[name] = np.full_like(draws[name], prior.shift)
    for name, axis in (("true_ssb", "S"), ("true_recruitment", "R")):
        if name in rows:
            # The row left out gets a place-holder, which its own likelihood does not read.
            logs = rows[name] if without is None else np.insert(rows[name], without, 0.0, axis=-1)
            draws[name] = np.exp(logs[..., : len(problem.pairs)] + data[unit(axis).name])
    return draws
