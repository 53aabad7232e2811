import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from yearclass.inference import programs
from yearclass.inference.fit_curves import fit
from yearclass.inference.fit_settings import FitSettings
from yearclass.inference.problem import Problem
from yearclass.models.catalogue import curve
from yearclass.stocks.pairs import Pairs

SCRIPT = """
import os, sys
from yearclass.inference.fit_settings import FitSettings
light = not {"numpy", "sympy", "jax"} & set(sys.modules)
from yearclass.inference.fit_curves import fit
from yearclass.stocks.examples.bundled import example
flags = os.environ.get("XLA_FLAGS")
estimate = fit(example("tiger-prawns"), "ricker")[0].estimates["K"]
import jax
untouched = not jax.config.jax_enable_x64 and flags == os.environ.get("XLA_FLAGS")
print(light, untouched, bool({"pymc", "pytensor", "blackjax"} & set(sys.modules)), estimate)
"""


def test_a_second_process_needs_no_pymc_and_gives_the_same_numbers(tmp_path, prawn_fits):
    def run():
        environment = os.environ | {"YEARCLASS_CACHE": str(tmp_path)}
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    estimate = str(prawn_fits["ricker"].estimates["K"])
    assert run().stdout.split() == ["True", "True", "True", estimate]
    assert run().stdout.split() == ["True", "True", "False", estimate]


def test_new_data_and_settings_compile_nothing(prawn_fits):
    compiled = []

    def listen(event, seconds, **_):
        compiled.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        for n in (9, 44, 128):
            rng = np.random.default_rng(n)
            ssb = rng.lognormal(n / 10, 0.5, n)
            pairs = Pairs(year=range(n), ssb=ssb, recruitment=rng.lognormal(np.log(ssb) / 2, 0.5))
            fits = fit(
                pairs, seed=n, chains=3, draws=1200, priors={"sigma": f"lognormal(0, {n / 9})"}
            )
            assert fits.converged
        assert not compiled
        jax.jit(lambda x: x + 1)(1.0)
        assert compiled
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def builds(monkeypatch, tmp_path):
    """Asks for a sampler as a new process would, and counts the builds. The program is a toy."""
    built = []

    def export(structure, arguments):
        built.append(structure)
        return jax.export.export(jax.jit(lambda x: 2 * x))(*arguments)

    def count(structure):
        monkeypatch.setattr(programs, "_compiled", {})
        with programs.float64():
            assert programs.sampler(structure, np.ones(1))(np.ones(1)).tolist() == [2]
        return len(built)

    with programs.float64():  # so that JAX's own cache is not pointed at the folder below
        monkeypatch.setattr(programs, "_export", export)
    monkeypatch.setenv("YEARCLASS_CACHE", str(tmp_path))
    return count


def structure(pairs, formula="a*S/(b + S)"):
    return Problem(curve(formula, "same name"), pairs, FitSettings()).structure


def test_a_damaged_entry_is_built_again(builds, prawns, tmp_path):
    assert [builds(structure(prawns)), builds(structure(prawns))] == [1, 1]
    (entry,) = (tmp_path / "samplers").iterdir()
    entry.write_bytes(entry.read_bytes()[:-20])
    assert [builds(structure(prawns)), builds(structure(prawns))] == [2, 2]


def test_a_cache_that_cannot_be_written_costs_time_only(builds, prawns, tmp_path, monkeypatch):
    (tmp_path / "samplers").write_text("a file in the folder's place")
    assert [builds(structure(prawns)), builds(structure(prawns))] == [1, 2]
    monkeypatch.setenv("YEARCLASS_CACHE", "off")
    assert builds(structure(prawns)) == 3


def test_a_changed_equation_or_library_never_meets_stale_code(builds, prawns, monkeypatch):
    assert [builds(structure(prawns)), builds(structure(prawns, "a*S/(b + 2*S)"))] == [1, 2]
    monkeypatch.setattr(programs, "_code_version", lambda: "another")
    assert builds(structure(prawns)) == 3
