"""Classical fits: the global least-squares optimum of a curve, and a parametric bootstrap.

Many starts, or many replicates, are solved side by side as the rows of one array.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from yearclass.foundation.errors import InputError
from yearclass.inference.model.problem import FitProblem
from yearclass.inference.one_curve import Fit, dataset
from yearclass.models.links import link, one_year_ahead, simulate
from yearclass.models.residuals import log_density
from yearclass.stocks.checks import Floats

_REACH = 25.0  # on the log or logit scale: as good as the end of a parameter's range
_RHO_REACH = 6.0  # |rho| up to 0.995
_CANDIDATES, _STARTS = 2000, 24
_STEP = 1e-6  # of the finite differences
_SAME = 1e-5  # a share of the sum of squares within which two optima are one
_FLAT = 1e-4  # a loss of log-likelihood that counts as none


@dataclass(frozen=True)
class Optimum:
    """`values` are in the data's units, with the maximum-likelihood sigma."""

    position: Floats
    values: dict[str, float]
    record: dict[str, Any]


class _Surface:
    """The sum of squares, over the unbounded coordinates of the parameters other than sigma."""

    def __init__(self, problem: FitProblem) -> None:
        self.problem, self.structure, self.data = problem, problem.structure, problem.data()
        self.names = [name for name in self.structure.free if name != "sigma"]
        self.raw_scale = problem.settings.scale == "raw"
        logs = self.data["log recruitment"]
        self.observed = np.exp(logs) if self.raw_scale else logs
        unbounded = [problem.priors[name].family == "normal" for name in self.names]
        self.reach = np.where(unbounded, np.inf, _REACH)
        self.reach[[name == "rho" for name in self.names]] = _RHO_REACH
        kinks = [p.name for p in problem.curve.parameters if p.breakpoint and p.name in self.names]
        self.kink = self.names.index(kinks[0]) if kinks else None
        self.level = self.names.index(self.structure.level[0][0]) if self.structure.level else None

    def _scaled(self, free: dict[str, Any]) -> dict[str, Any]:
        back: dict[str, Any] = {"normal": lambda x: x, "lognormal": np.exp}
        raw = {n: back.get(self.problem.priors[n].family, expit)(x) for n, x in free.items()}
        return self.structure.scaled("numpy", raw, self.data)[0]

    def evaluate(self, position: Floats) -> tuple[dict[str, Any], Floats]:
        """Scaled parameters by (row, 1), and the fitted values by (row, year)."""
        free = {name: position[:, [i]] for i, name in enumerate(self.names)}
        if self.level is not None:
            free[self.names[self.level]] = np.zeros((len(position), 1))
        scaled = self._scaled(free)
        logs = self.structure.log_recruitment("numpy", scaled, self.data["log ssb"], self.data)
        if self.level is not None:
            stretch = position[:, [self.level]] - logs.mean(axis=1, keepdims=True)
            logs = logs + stretch
            for name, power in self.structure.level:
                scaled[name] = scaled[name] * np.exp(power * stretch)
        return scaled, np.exp(logs) if self.raw_scale else logs

    def errors(self, position: Floats, observed: Floats) -> Floats:
        """Residuals whose sum of squares falls as the likelihood rises."""
        scaled, fitted = self.evaluate(position)
        errors = observed - fitted
        if "rho" not in scaled:
            return np.asarray(errors)
        gaps = self.data["years since last"]
        expected, scale = one_year_ahead("numpy", errors, 1.0, scaled["rho"], gaps)
        determinant = np.exp(np.log(scale).mean(axis=1, keepdims=True))
        return np.asarray((errors - expected) / scale * determinant)

    def ssq(self, position: Floats, observed: Floats) -> Floats:
        ssq = (self.errors(position, observed) ** 2).sum(axis=1)
        return np.where(np.isnan(ssq), np.inf, ssq)

    def log_likelihood(self, ssq: float) -> float:
        """In the data's units, at the best sigma: the errors' root mean square."""
        sigma = math.sqrt(ssq / len(self.observed)) * self.size
        return len(self.observed) * float(
            log_density("numpy", np.float64(sigma), np.float64(sigma))
        )

    def box(self, position: Floats) -> tuple[Floats, Floats]:
        """Bounds for each row. A breakpoint stays between two observations, where SSQ is smooth."""
        high = np.tile(self.reach, (len(position), 1))
        low = -high
        if self.kink is not None:
            edges = self.edges()
            cell = np.clip(np.searchsorted(edges, position[:, self.kink]), 1, len(edges) - 1)
            low[:, self.kink], high[:, self.kink] = edges[cell - 1], edges[cell]
        return low, high

    def edges(self) -> Floats:
        ssb = np.unique(np.exp(self.data["log ssb"]))
        return np.asarray(np.clip(logit((ssb - ssb[0]) / np.ptp(ssb)), -_REACH, _REACH))

    def descend(
        self, start: Floats, observed: Floats, box: tuple[Floats, Floats], tolerance: float = 1e-13
    ) -> tuple[Floats, Floats, Any]:
        """Levenberg-Marquardt within a box: each row's position and SSQ, and whether it settled."""
        position, size, same_data = start.copy(), start.shape[1], observed.ndim == 1
        observed = np.broadcast_to(observed, (len(start), observed.shape[-1]))
        best, damping = self.ssq(position, observed), np.full(len(start), 1e-3)
        moving = np.isfinite(best)
        for _ in range(500):
            if not (rows := np.flatnonzero(moving)).size:
                break
            x, y, low, high = position[rows], observed[rows], box[0][rows], box[1][rows]
            nudges = np.where(x + _STEP > high, -_STEP, _STEP)  # inwards
            # All in one call, since for few rows a call costs more than its arithmetic.
            points = np.concatenate([x, *(x + nudges * e for e in np.eye(size))])
            errors, *moved = np.split(self.errors(points, np.tile(y, (size + 1, 1))), size + 1)
            slopes = (np.stack(moved, axis=1) - errors[:, None]) / nudges[..., None]
            jacobian = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
            gradient = (jacobian * errors[:, None]).sum(axis=-1)
            loose = ~(((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0)))
            jacobian *= loose[..., None]
            normal = jacobian @ jacobian.transpose(0, 2, 1)
            normal += np.eye(size) * (damping[rows, None, None] * normal + 1e-30)
            step = np.linalg.solve(normal, (gradient * loose)[..., None])[..., 0]
            trial = np.clip(x - np.clip(step, -3, 3), low, high)
            ssq = self.ssq(trial, y)
            gain = best[rows] - ssq
            better = gain > 0
            position[rows[better]], best[rows[better]] = trial[better], ssq[better]
            damping[rows] = np.maximum(damping[rows] * np.where(better, 0.2, 8.0), 1e-10)
            moving[rows] = (np.abs(gain) > tolerance * best[rows]) & (damping[rows] < 1e10)
            if same_data:
                # On a ridge, rows would crawl for long towards where another has already settled.
                settled = best.min(where=~moving, initial=np.inf)
                moving &= (best < settled) | (best > settled * (1 + _SAME))
        return position, best, ~moving

    def starts(self) -> Floats:
        """The best of many points spread like the default priors, for each cell of a breakpoint."""
        free = self.structure.free
        chances = np.random.default_rng(0).uniform(0.001, 0.999, (_CANDIDATES, len(free)))
        points = self.problem.position(chances)[:, [free.index(name) for name in self.names]]
        if self.level is not None:
            points[:, self.level] = 0.0
        if self.kink is None:
            ranked = points[np.argsort(self.ssq(points, self.observed))]
            # The very best lie in one valley, so some come from further down the list.
            return ranked[np.unique(np.geomspace(1, _CANDIDATES / 2, _STARTS).astype(int)) - 1]
        shares = expit(self.edges())
        cells = logit((shares[1:] + shares[:-1]) / 2)
        tries = max(1, _CANDIDATES // len(cells))
        points = np.resize(points, (len(cells) * tries, points.shape[1]))
        points[:, self.kink] = np.repeat(cells, tries)
        best = self.ssq(points, self.observed).reshape(len(cells), tries).argmin(axis=1)
        return points[np.arange(len(cells)) * tries + best]

    def natural(self, position: Floats, ssq: Floats) -> dict[str, Floats]:
        """Parameters in the data's units, by (row,), with sigma from `ssq` over the years."""
        scaled, _ = self.evaluate(position)
        _, scale = link(1.0, scaled.get("rho", 0.0), self.data["years since last"])
        scaled["sigma"] = np.sqrt(ssq[:, None] / len(self.observed)) * self.size
        scaled["sigma"] /= np.exp(np.log(scale).mean(axis=-1, keepdims=True))
        values = self.structure.natural("numpy", scaled, self.data)
        values |= {n: p.shift for n, p in self.problem.priors.items() if p.family == "fixed"}
        return {name: np.broadcast_to(x, (len(position), 1))[:, 0] for name, x in values.items()}

    @property
    def size(self) -> float:
        """A residual in the data's units over a scaled one."""
        return math.exp(self.data["unit of R"]) if self.raw_scale else 1.0


@np.errstate(all="ignore")
def optimum(problem: FitProblem) -> Optimum:
    """The global optimum, with AIC and the parameters that lie at an end of their range."""
    surface = _Surface(problem)
    starts = surface.starts()
    ends, sums, settled = surface.descend(starts, surface.observed, surface.box(starts))
    best = int(np.argmin(sums))
    if not np.isfinite(sums[best]):
        raise InputError(
            f"{problem.pairs.name}: no values were found for which {problem.curve.name} gives "
            "positive recruitment at every observed SSB. Check the formula and its ranges."
        )
    n, p = len(problem.pairs), len(surface.names)
    least = max(sums[best], n * 1e-30)  # a perfect fit must still have a finite likelihood
    values = {
        name: float(x[0]) for name, x in surface.natural(ends[[best]], np.array([least])).items()
    }
    errors = surface.observed - surface.evaluate(ends[[best]])[1]
    ssq = max(float((errors**2).sum()), n * 1e-30) * surface.size**2
    log_likelihood = surface.log_likelihood(least)
    record = {
        "converged": bool(settled[best]),
        "log_likelihood": log_likelihood,
        "aic": 2 * (p + 1) - 2 * log_likelihood,
        "ssq": ssq,
        "s2": ssq / (n - p),
        "aic_least_squares": n * math.log(least * surface.size**2 / n) + 2 * p,
        "boundary": _at_boundary(surface, ends[best], least),
        "estimate": values,
    }
    return Optimum(ends[best], values, record)


def _at_boundary(surface: _Surface, position: Floats, least: float) -> list[str]:
    """The parameters that can be held at an end of their range at no cost in likelihood."""
    at_bounds = []
    for i, name in enumerate(surface.names):
        if i == surface.level or np.isinf(surface.reach[i]):
            continue
        trials = np.tile(position, (2, 1))
        trials[:, i] = -surface.reach[i], surface.reach[i]
        low, high = surface.box(trials)
        low[:, i] = high[:, i] = trials[:, i]
        _, sums, _ = surface.descend(trials, surface.observed, (low, high), 1e-10)
        if surface.log_likelihood(least) - surface.log_likelihood(max(sums.min(), least)) < _FLAT:
            at_bounds.append(name)
    return at_bounds


@np.errstate(all="ignore")
def _bootstrap(problem: FitProblem, best: Optimum) -> dict[str, Floats]:
    """Refits to series simulated from the optimum, each with a sigma drawn from its chi-square.

    For a curve that is linear in its parameters, that gives the exact Student-t intervals.
    """
    surface, count = _Surface(problem), problem.settings.draws
    rng = np.random.default_rng(problem.settings.seed)
    n, p = len(problem.pairs), len(surface.names)
    sigma = best.values["sigma"] * np.sqrt(n / rng.chisquare(n - p, count))
    noise = {"sigma": sigma / surface.size, "rho": best.values.get("rho", 0.0)}
    series = surface.evaluate(best.position[None])[1]
    series = series + simulate(noise, surface.data["years since last"], rng)

    # Each replicate starts from whichever start's shape suits it best.
    starts = np.vstack([surface.starts(), np.clip(best.position, -5, 5)])
    shapes = surface.evaluate(starts)[1]
    targets = series
    if surface.level is not None and not surface.raw_scale:
        shapes, targets = (x - x.mean(axis=1, keepdims=True) for x in (shapes, series))
    distance = np.nan_to_num((shapes**2).sum(axis=1) - 2 * targets @ shapes.T, nan=np.inf)
    starts = starts[distance.argmin(axis=1)]
    ends, sums, _ = surface.descend(starts, series, surface.box(starts), 1e-8)
    draws = surface.natural(ends, sums)
    if "rho" not in draws:
        return draws | {"sigma": sigma}
    # Both are estimated too low. Reflecting the replicates undoes that, and does not double it.
    rho = np.tanh(2 * np.arctanh(best.values["rho"]) - np.arctanh(draws["rho"]))
    return draws | {"rho": rho, "sigma": best.values["sigma"] * sigma / draws["sigma"]}


def fit_least_squares(problem: FitProblem) -> Fit:
    best = optimum(problem)
    replicates = {name: x[None] for name, x in _bootstrap(problem, best).items()}
    return Fit.of(problem, {"bootstrap": dataset(replicates, problem.pairs.year)}, best.record)
