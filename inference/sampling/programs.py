"""Samplers, built once for each structure. A stored one needs no PyMC."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from yearclass.foundation.kernels import Kernel
from yearclass.inference.model.priors import ALPHA_K0
from yearclass.inference.model.problem import DOMAINS, FitProblem
from yearclass.inference.model.structure import ModelStructure
from yearclass.inference.sampling import loops
from yearclass.models.catalogue import CURVES, DEFAULT_CURVES
from yearclass.stocks.checks import Floats

BUFFER = 1000  # draws from one call
DOUBLINGS = 9  # of a trajectory, at most


class _Sampler(Kernel):
    def to_trace(self, *arguments: Any) -> Callable[..., Any]:
        # PyMC builds its model from real arrays, so that is done before tracing starts.
        return self.function(*arguments)


def _program(structures: tuple[ModelStructure, ...], *arguments: Any) -> Callable[..., Any]:
    with _precision_kept():
        from yearclass.inference.sampling.kernel import program

    return program(structures, arguments[-1])


_sampler = _Sampler(_program, 1, loops.OPTIONS, "the sampler")


def sampler(problem: FitProblem) -> tuple[Callable[..., Any], int]:
    """The `kernel.program` that holds this problem's model, and the model's number in it."""
    curves, settings = [CURVES[name] for name in DEFAULT_CURVES], problem.settings
    unnamed = replace(problem.curve, name=problem.curve.definition)
    on_curves = {key.rpartition(".")[2] for key in settings.priors} - {ALPHA_K0, *DOMAINS}
    if unnamed in curves and not (settings.breakpoint or on_curves):
        # The default curves with their default priors differ so little that they share a program.
        together = tuple(replace(problem, curve=curve).structure for curve in curves)
        # They share the residuals' half of the model, so its priors must have the same forms.
        noise = {tuple(u for u in x.unknowns if u.name in DOMAINS) for x in together}
        if (structure := replace(problem.structure, curve=unnamed)) in together and len(noise) == 1:
            return functools.partial(_sampler, together), together.index(structure)
    return functools.partial(_sampler, (problem.structure,)), 0


def random_numbers(rng: np.random.Generator, draws: int, size: int) -> Floats:
    """For the start and each draw: a momentum, a uniform for each doubling, and a place in time."""
    rows = np.zeros((BUFFER + 1, size + DOUBLINGS + 1))
    rows[1 : draws + 1, :size] = rng.standard_normal((draws, size))
    rows[1 : draws + 1, size:-1] = rng.random((draws, DOUBLINGS))
    rows[1 : draws + 1, -1] = rng.integers(2**DOUBLINGS, size=draws)
    return rows


@contextlib.contextmanager
def _precision_kept() -> Iterator[None]:
    """PyTensor switches the whole process to float64 when it first meets JAX. Switch it back."""
    with ThreadPoolExecutor(1) as fresh:  # a new thread sees the global setting
        before = fresh.submit(lambda: jax.config.jax_enable_x64).result()
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)
