"""How JAX code runs here: in float64, with compiled code kept in the user's cache folder."""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path

import platformdirs


def cache_folder() -> Path | None:
    """The folder for compiled code, or None if it is switched off or cannot be made.

    The environment variable YEARCLASS_CACHE names another folder, or is `off`.
    """
    setting = os.environ.get("YEARCLASS_CACHE")
    if setting == "off":
        return None
    folder = Path(setting) if setting else platformdirs.user_cache_path("yearclass")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def float64() -> Iterator[None]:
    """Run JAX in double precision, in this thread only. Also a decorator: `@float64()`."""
    import jax

    _keep_compiled_code()
    with jax.enable_x64(True):
        yield


@functools.cache
def _keep_compiled_code() -> None:
    # JAX keys its cache on the program itself, so a changed equation cannot meet stale code.
    import jax

    folder = cache_folder()
    if folder is not None and jax.config.jax_compilation_cache_dir is None:
        jax.config.update("jax_compilation_cache_dir", str(folder / "xla"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
