"""Compiled code is kept safely, and never stands in for other code."""

import os
import runpy
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

from yearclass.cli import terminal
from yearclass.foundation import cache, kernels
from yearclass.models.backends import translate

X = sp.Symbol("x")
posix = pytest.mark.skipif(os.name == "nt", reason="Windows has no permission bits")


@dataclass(frozen=True)
class Recipe:
    formula: object


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """Calls a kernel as a new process would. It gives the result and the tracings so far."""
    monkeypatch.setenv("YEARCLASS_CACHE", str(tmp_path))
    traced = []

    def function(recipe, values):
        traced.append(recipe)
        own = recipe.formula
        return {"y": (own(values["x"]) if callable(own) else translate(own, "jax")(**values),)}

    def call(formula=2 * X, x=3.0, **options):
        result = kernels.Kernel(function, 1, options)(Recipe(formula), {"x": x, "unused": 1})
        return result["y"][0].tolist(), len(traced)

    return call


def test_a_later_run_does_not_trace(fresh):
    assert [fresh(), fresh(x=0.1)] == [(6, 1), (0.2, 1)]


def test_other_code_never_meets_stale_code(fresh, monkeypatch):
    assert [fresh(), fresh(3 * X), fresh(x=np.ones(2))] == [(6, 1), (9, 2), ([2, 2], 3)]
    assert [fresh(lambda x: x + 1), fresh(lambda x: x + 2)] == [(4, 4), (5, 5)]
    monkeypatch.setattr(kernels, "_version", lambda module: "another release")
    assert fresh() == (6, 6)


def test_arguments_of_any_type_and_shape_arrive_as_they_were(fresh):
    given = {
        "by column": np.asfortranarray(np.arange(6.0).reshape(2, 3)),
        "count": np.int32(7),
        "empty": np.zeros((0, 4)),
        "flags": np.array([True, False]),
        "large": np.array([2**53 + 1]),
        "strided": np.arange(10.0)[::-3],
    }
    for _ in ("compiled", "from the cache"):
        back = kernels.Kernel(lambda values: values)(given)
        for name, value in given.items():
            np.testing.assert_array_equal(back[name], value, strict=True)


@pytest.mark.skipif(sys.platform != "linux", reason="the limit on memory maps is Linux's")
def test_a_long_batch_does_not_run_out_of_memory_maps(fresh, monkeypatch):
    monkeypatch.setattr(kernels, "_MOST_LOADED", 3)
    double = kernels.Kernel(lambda x: 2 * x)
    for _ in ("compiled", "from the cache"):
        code = []
        for size in range(1, 13):
            assert double(np.ones(size)).tolist() == [2] * size
            code.append(Path("/proc/self/maps").read_text().count(" r-xp "))
        assert max(code[-3:]) <= max(code[3:6])


def test_stored_code_can_call_lapack(fresh):
    """In a new process, as JAX links LAPACK once for all its code."""
    here = Path(__file__).parent
    script = "import runpy; print(runpy.run_path('lapack_kernel.py')['root'](9.0))"
    assert runpy.run_path(str(here / "lapack_kernel.py"))["root"](4.0) == 2
    done = subprocess.run([sys.executable, "-c", script], cwd=here, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "3.0\n")


def test_code_that_two_want_at_once_is_compiled_once(fresh, monkeypatch):
    """Two kernels of one function share nothing but the cache, as two processes do."""
    together, compiled = threading.Barrier(2), []
    reserved, compile_ = cache.reserved, kernels._compiled
    monkeypatch.setattr(cache, "reserved", lambda key: (together.wait(60), reserved(key))[1])
    monkeypatch.setattr(kernels, "_compiled", lambda *x: compiled.append(1) or compile_(*x))
    with ThreadPoolExecutor(2) as pool:
        assert [result for result, _ in pool.map(lambda _: fresh(), "ab")] == [6, 6]
    assert len(compiled) == 1


def test_threads_that_want_one_kernel_trace_it_once(monkeypatch):
    monkeypatch.setenv("YEARCLASS_CACHE", "off")
    traced = []
    double = kernels.Kernel(lambda x: traced.append(1) or 2 * x)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(double, [1.0, 2.0, 3.0, 4.0])) == [2, 4, 6, 8]
    assert len(traced) == 1


def test_only_a_first_run_says_what_it_compiles(fresh, capsys, tmp_path):
    said = []
    for _ in ("compiled", "from the cache"):
        with terminal.progress():
            kernels.kernel(description="the doubling")(lambda x: 2 * x)(1.0)
        said.append(capsys.readouterr())
    assert said[0].err.endswith("[1] Compiling the doubling...\n")
    assert (said[0].out, *said[1]) == ("", "", "")
    assert not list(tmp_path.rglob("*.lock"))


def test_a_damaged_entry_is_made_again(fresh, tmp_path):
    fresh()
    for count, entry in enumerate(list((tmp_path / "kernels").iterdir()), 2):
        entry.write_bytes(entry.read_bytes()[:-20])
        assert [fresh(), fresh()] == [(6, count), (6, count)]


def test_a_cache_that_cannot_be_written_costs_time_only(fresh, tmp_path, monkeypatch):
    (tmp_path / "kernels").write_text("a file in the folder's place")
    assert [fresh(), fresh()] == [(6, 1), (6, 2)]
    monkeypatch.setenv("YEARCLASS_CACHE", "off")
    assert fresh() == (6, 3)


def test_an_option_that_xla_does_not_know_is_dropped(fresh):
    assert fresh(xla_no_such_option=1) == (6, 1)


@posix
def test_a_cache_that_others_can_write_to_is_not_used(fresh, tmp_path):
    fresh()
    for entry in (tmp_path / "kernels").iterdir():
        entry.chmod(0o666)
    assert [fresh(), fresh()] == [(6, 2), (6, 2)]
    tmp_path.chmod(0o777)
    with pytest.warns(UserWarning, match="Others can write to"):
        assert fresh() == (6, 3)


def test_the_longest_unused_entries_go_first(fresh, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    a, b, c = (letter * 32 for letter in "abc")
    for age, key in enumerate((a, b)):
        cache.write(key, bytes(1000))
        os.utime(tmp_path / "kernels" / key, (age, age))
    (tmp_path / "kernels" / "notes.txt").write_bytes(bytes(5000))
    assert cache.read(a) == bytes(1000)
    cache.write(c, bytes(1000))
    assert {path.name for path in (tmp_path / "kernels").iterdir()} == {a, c, "notes.txt"}
