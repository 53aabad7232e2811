"""JAX functions that are compiled once and kept, so that a later run need not even trace them.

Machine code is stored under the hash of its traced program. A second, small entry leads there from
what is known without tracing: the source files, the libraries, the static arguments and the shapes.

JAX's `serialize_executable` stores the code. Its persistent cache would need every run to trace,
and `jax.export` every run to compile. What it stores is a pickle, but one that only comes from the
private cache, whose machine code is trusted as much.
"""

import contextlib
import dataclasses
import functools
import hashlib
import json
import math
import os
import pickle
import platform
import threading
from collections.abc import Callable, Hashable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np
import sympy as sp
from jax.experimental import serialize_executable

from yearclass.foundation import cache, progress
from yearclass.foundation.runtime import float64, release_memory

type Options = Mapping[str, Any]
type Flat = Callable[[list[Any]], list[Any]]  # from the arguments' arrays to the result's

_ALIGNMENT = 64  # bytes; XLA copies an array that does not start at a multiple
_LIBRARIES = {"inference": ("blackjax", "pymc", "pytensor")}
# Each holds some hundreds of memory maps, and Linux ends a process that needs over 65,530.
_MOST_LOADED = 64
_loaded: dict[Hashable, tuple[Flat, Any]] = {}
_FORMAT = 2  # of the cache's entries
_UNDESCRIBED = "a calculation"
_tracing = threading.RLock()


class Kernel:
    """Call it as `function` would be, with arguments by place. It returns NumPy arrays.

    The first `static` arguments decide the code. The others are trees of arrays, and the result is
    a tree of dicts and tuples. `options` for XLA are dropped if this XLA does not know them.
    A user who waits for it to compile is told its `description`, such as "the sampler".
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static: int = 0,
        options: Options | None = None,
        description: str = _UNDESCRIBED,
    ) -> None:
        functools.update_wrapper(self, function)
        self.function, self.static, self.options = function, static, dict(options or {})
        self.description = description
        self._locks: dict[Hashable, threading.Lock] = {}

    def __call__(self, *arguments: Any) -> Any:
        static = arguments[: self.static]
        leaves, tree = jax.tree.flatten(arguments[self.static :])
        arrays = [np.asarray(x) for x in leaves]
        key = (static, tree, tuple((x.shape, x.dtype.str) for x in arrays))
        with float64():
            if (loaded := _loaded.get((self, key))) is None:
                with self._locks.setdefault(key, threading.Lock()):
                    if (loaded := _loaded.get((self, key))) is None:
                        _make_room()
                        loaded = _loaded[self, key] = self._load(key, arrays)
            code, shape = loaded
            return _filled(shape, [np.asarray(x) for x in code(arrays)])

    def to_trace(self, *arguments: Any) -> Callable[..., Any]:
        """The function of the arguments that are not static."""
        return functools.partial(self.function, *arguments[: self.static])

    def _load(self, key: Any, arrays: list[Any]) -> tuple[Flat, Any]:
        module = self.function.__module__
        try:
            name = _hash(module, self.function.__qualname__, _spelled(key), _version(module))
        except TypeError:  # a user's own function, which only tracing can tell from another
            name = None
        if name and (entry := cache.read(name)):
            program, shape = json.loads(entry)
            if code := _stored(program):
                return code, shape
        with progress.doing(f"Compiling {self.description}"):
            traced, shape = self._traced(key, arrays)
            program = _hash(traced.as_text(), self.options, _machine())
            with cache.reserved(program):
                code = _stored(program) or _compiled(traced, self.options, program)
        if name:
            cache.write(name, json.dumps([program, shape]).encode())
        del traced
        release_memory()  # the compiler's, which would be a quarter of a first run's
        return code, shape

    def _traced(self, key: Any, arrays: list[Any]) -> tuple[jax.stages.Lowered, Any]:
        """The program, and the tree of its result with each array's place for a leaf."""
        (static, tree, _), shapes = key, []

        def flat(leaves: list[Any]) -> list[Any]:
            results, shape = jax.tree.flatten(function(*tree.unflatten(leaves)))
            shapes.append(jax.tree.unflatten(shape, range(len(results))))
            return list(results)

        # One at a time: PyMC is not made for threads, and the first done can start to compile.
        with _tracing:
            function = self.to_trace(*static, *tree.unflatten(arrays))
            return jax.jit(flat, keep_unused=True).lower(arrays), shapes[0]


def kernel(
    static: int = 0, options: Options | None = None, description: str = _UNDESCRIBED
) -> Callable[[Any], Kernel]:
    return lambda function: Kernel(function, static, options, description)


def _make_room() -> None:
    """Let go of all code, once there is more than a study needs. The cache brings it back."""
    if len(_loaded) >= _MOST_LOADED:
        _loaded.clear()
        with _tracing:
            jax.clear_caches()  # JAX holds on to what it compiled


def shareable(shape: tuple[int, ...]) -> Any:
    """An unfilled float array that kernels read where it lies, so what they skip costs nothing."""
    spare = np.empty(math.prod(shape) + _ALIGNMENT)
    first = -spare.ctypes.data % _ALIGNMENT // spare.itemsize
    return spare[first : first + math.prod(shape)].reshape(shape)


def _compiled(traced: jax.stages.Lowered, options: Options, program: str) -> Flat:
    try:
        compiled = traced.compile(dict(options))
    except (jax.errors.JaxRuntimeError, ValueError):
        compiled = traced.compile()
    with contextlib.suppress(Exception):  # code that cannot be stored is compiled by each run
        cache.write(program, pickle.dumps(serialize_executable.serialize(compiled)))
    # The stored copy does not keep the traced program alive.
    return _stored(program) or compiled


def _stored(program: str) -> Flat | None:
    if (entry := cache.read(program)) is None:
        return None
    # JAX links LAPACK only when it lowers a call to it. Without that, such code would crash.
    if b"lapack_" in entry:
        jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
    try:
        code, takes, gives = pickle.loads(entry)  # noqa: S301 - from the cache, never a user's file
        return serialize_executable.deserialize_and_load(
            code, takes, gives, execution_devices=jax.devices()[:1]
        )
    except Exception:
        return None


def _filled(shape: Any, arrays: list[Any]) -> Any:
    if isinstance(shape, dict):
        return {name: _filled(x, arrays) for name, x in shape.items()}
    if isinstance(shape, list | tuple):
        return tuple(_filled(x, arrays) for x in shape)
    return arrays[shape]


def _spelled(value: Any) -> Any:
    """Plain values that say all there is to `value`. It raises TypeError where none can."""
    if isinstance(value, str | int | float | np.generic | None):
        return value
    if isinstance(value, sp.Basic):
        return _spelled_formula(value)
    if isinstance(value, type):
        return value.__qualname__
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _spelled((value.node_data(), value.children()))
    if isinstance(value, list | tuple):
        return [_spelled(x) for x in value]
    if dataclasses.is_dataclass(value):
        return _spelled([type(value), *(getattr(value, f.name) for f in dataclasses.fields(value))])
    raise TypeError(type(value))


@functools.cache
def _spelled_formula(formula: sp.Basic) -> str:
    return str(sp.srepr(formula, order="none"))


def _version(module: str) -> str:
    return _folder_version(module.split(".")[1] if "." in module else "models")


@functools.cache
def _folder_version(folder: str) -> str:
    """Changes with any source file or library that a kernel in this folder could be made from."""
    root = Path(__file__).parents[1]
    files = [x for name in {"foundation", "models", folder} for x in (root / name).rglob("*.py")]
    files.append(root / "stocks" / "averaging.py")
    sources = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()
    libraries = [metadata.version(name) for name in _LIBRARIES.get(folder, ())]
    return _hash(sources, libraries, sp.__version__, np.__version__, _machine())


@functools.cache
def _machine() -> str:
    """The compiler and the processor: machines that share a home folder may differ in either."""
    try:
        with open("/proc/cpuinfo") as lines:
            processor = next(x for x in lines if x.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor = platform.processor() + platform.node()
    compiler = (jax.__version__, metadata.version("jaxlib"), os.environ.get("XLA_FLAGS"))
    return _hash(_FORMAT, compiler, jax.devices()[0].device_kind, platform.system(), processor)


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]
