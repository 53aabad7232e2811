import os
import subprocess
import sys

import jax
import numpy as np

from yearclass.inference.fit_curves import fit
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
        environment = os.environ | {"YEARCLASS_CACHE": str(tmp_path), "TMPDIR": str(tmp_path)}
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    estimate = str(prawn_fits["ricker"].estimates["K"])
    assert run().stdout.split() == ["True", "True", "True", estimate]
    assert run().stdout.split() == ["True", "True", "False", estimate]
    assert os.listdir(tmp_path) == ["kernels"]  # and nothing left in the temporary folder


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
