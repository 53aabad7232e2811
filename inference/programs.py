"""Samplers, built once for each structure and kept in memory and in the user's cache folder."""

import contextlib
import functools
import hashlib
import os
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import sympy as sp

from yearclass.inference.structure import Structure
from yearclass.models.runtime import cache_folder, float64

BUFFER = 1000  # draws from one call
_LIBRARIES = ("jax", "jaxlib", "blackjax", "pymc", "pytensor", "sympy", "numpy")
_SOURCES = (
    *("inference/kernel", "inference/programs", "inference/pymc_model", "inference/scaling"),
    *("inference/residual_series", "inference/steepness", "inference/structure"),
    *("inference/residual_links", "models/backends", "models/residuals", "models/special"),
)
_QUICKLY = {"xla_cpu_opt_preset": "CPU_OPT_PRESET_FAST_COMPILE"}  # and samples just as fast
_building = threading.RLock()  # PyMC and PyTensor are not made for threads
_compiled: dict[str, Callable[..., Any]] = {}


def sampler(structure: Structure, *arguments: Any) -> Callable[..., Any]:
    """`kernel.program`, compiled for arguments shaped like these."""
    with float64():
        shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), arguments)
        key = _key(structure, shapes)
        if key not in _compiled:
            with _building:
                exported = _read(key) or _write(key, _export(structure, arguments))
            _compiled[key] = jax.jit(exported.call).lower(*shapes).compile(_QUICKLY)
    return _compiled[key]


def _export(structure: Structure, arguments: tuple[Any, ...]) -> jax.export.Exported:
    with _precision_kept():
        from yearclass.inference.kernel import program

    return jax.export.export(jax.jit(program(structure, arguments[-1], BUFFER)))(*arguments)


@contextlib.contextmanager
def _precision_kept() -> Iterator[None]:
    """PyTensor switches the whole process to float64 when it first meets JAX. Switch it back."""
    with ThreadPoolExecutor(1) as fresh:  # a new thread sees the global setting
        before = fresh.submit(lambda: jax.config.jax_enable_x64).result()
    try:
        yield
    finally:
        jax.config.update("jax_enable_x64", before)


def _key(structure: Structure, shapes: Any) -> str:
    curve = structure.curve
    form = (sp.srepr(curve.expression), curve.parameters, curve.added)
    rest = [value for name, value in vars(structure).items() if name != "curve"]
    text = repr((form, rest, shapes, jax.default_backend(), _code_version()))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@functools.cache
def _code_version() -> str:
    """Changes with any source file or library that a program could be made from."""
    digest = hashlib.sha256(repr([metadata.version(name) for name in _LIBRARIES]).encode())
    root = Path(__file__).parents[1]
    for name in _SOURCES:
        digest.update((root / f"{name}.py").read_bytes())
    return digest.hexdigest()


def _read(key: str) -> jax.export.Exported | None:
    if (folder := cache_folder()) is None:
        return None
    try:
        stored = (folder / "samplers" / key).read_bytes()
    except OSError:
        return None
    checksum, body = stored[:32], stored[32:]
    return jax.export.deserialize(bytearray(body)) if checksum == _checksum(key, body) else None


def _write(key: str, exported: jax.export.Exported) -> jax.export.Exported:
    body = bytes(exported.serialize())
    if (folder := cache_folder()) is not None:
        draft = folder / "samplers" / f"{key}.{uuid.uuid4().hex}"
        with contextlib.suppress(OSError):
            draft.parent.mkdir(exist_ok=True)
            draft.write_bytes(_checksum(key, body) + body)
            os.replace(draft, draft.with_name(key))
        with contextlib.suppress(OSError):
            draft.unlink(missing_ok=True)
    # Read back, so that the first run compiles the very program that later runs will look up.
    return jax.export.deserialize(bytearray(body))


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()
