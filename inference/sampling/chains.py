"""Warm-up and sampling of several NUTS chains, which share what they learn while warming up."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from yearclass.foundation.errors import InputError
from yearclass.foundation.runtime import cores, float64
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.model.scaling import unit
from yearclass.inference.sampling import programs
from yearclass.stocks.checks import Floats

PADDED = 128  # years; longer series take the next power of two
_PADDED_WITH_DRIFT = (64, 80)  # its filter pays for every year of padding, so these come first
_WINDOWS = (50, 75, 125)  # each ends with a new estimate of the posterior's covariance
_LAST_WINDOW = 75  # tunes the step size alone
_STATS = ("diverging", "acceptance_rate", "n_steps", "energy")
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
    data = _padded(problem.data(without), settings.drift)
    head = len(structure.free)
    tail = len(data["is used"]) * (structure.noisy_ssb + structure.noisy_recruitment)
    tuning = {"cholesky": 0.3 * np.eye(head), "spread": np.ones(tail), "step": 0.3}
    tuning |= {"acceptance": effort.acceptance}

    def arguments(start: Floats, draws: int, adapt: bool) -> tuple[Any, ...]:
        call = {"draws": np.int64(draws), "adapt": adapt, "seed": rng.integers(2**62)}
        return start, {name: np.asarray(x) for name, x in (tuning | call).items()}, data

    program = programs.sampler(structure)
    rng.integers(2**62)  # unused, but seeded results rest on the numbers that follow it

    @float64()
    def call(given: tuple[Any, ...]) -> tuple[Floats, float, dict[str, Floats]]:
        end, step, rows = program(*given)
        kept = {name: np.asarray(x)[: given[1]["draws"]] for name, x in rows.items()}
        return np.asarray(end), float(step), kept

    def start() -> Floats:
        for _ in range(200):
            position = np.append(problem.position(rng.uniform(0.05, 0.95, head)), np.zeros(tail))
            if structure.level:
                position[structure.free.index(structure.level[0][0])] = rng.normal(0, 0.5)
            if np.isfinite(call(arguments(position, 1, False))[2]["lp"][0]):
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
            positions[:], steps, rows = zip(*pool.map(call, calls), strict=True)
            if adapt:
                tuning["step"] = np.clip(np.median(steps), 1e-8, 2.0)
            return {name: np.stack([chain[name] for chain in rows]) for name in rows[0]}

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
            divergences += int(rows["stats"][..., 0].sum())
            parts.append({name: x[:, :: effort.length] for name, x in rows.items()})
    rows = {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}
    stats = dict(zip(_STATS, np.moveaxis(rows["stats"], -1, 0), strict=True))
    log_prior = dict(zip(structure.free, np.moveaxis(rows["log prior"], -1, 0), strict=True))
    stats |= {"lp": rows["lp"], "log_likelihood_total": rows["log likelihood"]}
    return Sample(_natural(problem, rows, without), stats, log_prior, divergences)


def _padded(data: Mapping[str, Any], drift: bool) -> dict[str, Floats]:
    years = len(data["log ssb"])
    length = max(PADDED, 1 << (years - 1).bit_length())
    if drift:
        length = next((short for short in _PADDED_WITH_DRIFT if years <= short), length)
    padded = {"is used": (np.arange(length) < years).astype(float)}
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
