import contextlib
import os
import subprocess
import sys

import jax
import numpy as np

from yearclass.foundation import kernels
from yearclass.inference.fit_curves import fit
from yearclass.models.catalogue import curve
from yearclass.stocks.pairs import Pairs

SCRIPT = """
import os, sys
from yearclass.inference.fit_settings import FitSettings
light = not {"numpy", "sympy", "jax"} & set(sys.modules)
from yearclass.inference.fit_curves import fit
from yearclass.stocks.examples.bundled import example
flags = os.environ.get("XLA_FLAGS")
fits = fit(example("tiger-prawns"), "ricker")
estimate, _, _ = fits[0].estimates["K"], fits.warnings, fits.sensitivity()
import jax
untouched = not jax.config.jax_enable_x64 and flags == os.environ.get("XLA_FLAGS")
heavy = {"pymc", "pytensor", "blackjax", "arviz_stats", "scipy.stats"} & set(sys.modules)
print(light, untouched, bool(heavy), estimate)
"""


def test_a_second_process_needs_no_pymc_and_gives_the_same_numbers(tmp_path, prawn_fits):
    def run():
        environment = os.environ | {"YEARCLASS_CACHE": str(tmp_path), "TMPDIR": str(tmp_path)}
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    estimate = str(prawn_fits["ricker"].estimates["K"])
    assert run().stdout.split() == ["True", "True", "True", estimate]
    assert run().stdout.split() == ["True", "True", "False", estimate]
    assert os.listdir(tmp_path) == ["kernels"]  # and nothing left in the temporary folder


@contextlib.contextmanager
def compilations():
    """A list that fills with what XLA compiles."""
    events = []

    def listen(event, seconds, **_):
        events.extend([event] * event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield events
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def simulated(years):
    rng = np.random.default_rng(years)
    ssb = rng.lognormal(years / 10, 0.5, years)
    return Pairs(year=range(years), ssb=ssb, recruitment=rng.lognormal(np.log(ssb) / 2, 0.5))


def test_a_studys_six_fits_need_two_samplers_which_serve_any_other_series(monkeypatch):
    monkeypatch.setattr(kernels, "_loaded", {})
    fit(simulated(30), ar1=True, drift=True).without_drift()
    assert len(kernels._loaded) == 2
    fit(simulated(70), ar1=True, drift=True).without_drift()
    fit(simulated(128), curve("hockey-stick", "mine"), ar1=True, drift=True)
    assert len(kernels._loaded) == 2


def test_new_data_and_settings_compile_nothing(prawn_fits):
    with compilations() as compiled:
        for n in (9, 44, 128):
            priors = {"sigma": f"lognormal(0, {n / 9})"}
            assert fit(simulated(n), seed=n, chains=3, draws=1200, priors=priors).converged
        assert not compiled
        jax.jit(lambda x: x + 1)(1.0)
        assert compiled
