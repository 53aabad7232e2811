"""How JAX code runs here: in float64, on this process's own cores."""

import contextlib
import ctypes
import os
import sys
from collections.abc import Iterator


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def can_fork() -> bool:
    """Whether a copy of this process is safe: on Linux, while no other thread can hold a lock."""
    with contextlib.suppress(OSError):
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1
    return False


def release_memory() -> None:
    """Hand freed memory back. glibc would keep it for the thread that freed it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@contextlib.contextmanager
def float64() -> Iterator[None]:
    """Run JAX in double precision, in this thread only. Also a decorator: `@float64()`."""
    import jax

    with jax.enable_x64(True):
        yield
