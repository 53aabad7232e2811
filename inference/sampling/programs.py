"""Samplers, built once for each structure. A stored one needs no PyMC."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax

from yearclass.foundation.kernels import Kernel
from yearclass.inference.model.structure import ModelStructure

BUFFER = 1000  # draws from one call
_QUICKLY = {"xla_cpu_opt_preset": "CPU_OPT_PRESET_FAST_COMPILE"}  # and samples just as fast


class _Sampler(Kernel):
    def to_trace(self, *arguments: Any) -> Callable[..., Any]:
        # PyMC builds its model from real arrays, so that is done before tracing starts.
        return self.function(*arguments)


def _program(structure: ModelStructure, *arguments: Any) -> Callable[..., Any]:
    with _precision_kept():
        from yearclass.inference.sampling.kernel import program

    return program(structure, arguments[-1], BUFFER)


_sampler = _Sampler(_program, 1, _QUICKLY)


def sampler(structure: ModelStructure) -> Callable[..., Any]:
    """`kernel.program` for this structure."""
    return functools.partial(_sampler, structure)


@contextlib.contextmanager
def _precision_kept() -> Iterator[None]:
    """PyTensor switches the whole process to float64 when it first meets JAX. Switch it back."""
    with ThreadPoolExecutor(1) as fresh:  # a new thread sees the global setting
        before = fresh.submit(lambda: jax.config.jax_enable_x64).result()
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)
