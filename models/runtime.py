"""How JAX code runs here: in float64, on this process's own cores."""

import contextlib
import os
from collections.abc import Iterator


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def float64() -> Iterator[None]:
    """Run JAX in double precision, in this thread only. Also a decorator: `@float64()`."""
    import jax

    with jax.enable_x64(True):
        yield
