"""Every speed and scale figure, on North Sea saithe. Run it on an idle machine:

    python benchmarks/speed.py [--no-peers]

EqSim and FLBRP are timed if R has the packages FLCore, msy and FLBRP, which takes some minutes.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
import numpy_engine
import psutil

import yearclass as yc
from yearclass.foundation import runtime

DATA = Path(__file__).parents[2] / "shared" / "data"
SAITHE = DATA / "stocks" / "saiNS"
TURBOT = DATA / "advice" / "tur.27.4-2018" / "stock.csv"
TURBOT_STUDY = Path(__file__).parents[1] / "tests" / "app" / "advice" / "turbot.toml"
F, BLIM = np.linspace(0, 1.17, 40), 106_000


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median time, after one call that compiles."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times[1:]))


def saithe(draws: int = 1000) -> yc.OperatingModel:
    saved = yc.read_draws(SAITHE / "eqsim" / "draws_seed1_with_rho.csv")
    stock = yc.read(SAITHE / "at_age.csv", fbar_ages="3-6")
    return yc.operating_model(stock, saved.take(np.arange(draws) % 1000))


def scan(draws: int = 1000, rules: int = 40) -> Callable[[], object]:
    model = saithe(draws)
    return lambda: yc.scan(model, np.linspace(0, 1.17, rules), blim=BLIM).to_dict()


def catch_rules() -> Callable[[], object]:
    model, rule = saithe(), yc.Rule.harvest_rate(0.2).ramp(0)
    grid = {"rate": np.linspace(0.05, 0.4, 20), "trigger": np.linspace(0, 300_000, 20)}
    return lambda: yc.tune(model, rule, grid, blim=BLIM, years=50, period="all")


@runtime.float64()
def exponentials() -> float:
    """The scan's exp calls alone, on one core: one for each age, and one for Ricker's curve."""
    loop = jax.jit(lambda x: jax.lax.fori_loop(0, 200_000, lambda _, y: jax.numpy.exp(-y), x))
    return seconds(lambda: loop(np.random.default_rng(0).random((9, 40))).block_until_ready())


def peers() -> dict[str, float]:
    if "--no-peers" in sys.argv or not shutil.which("Rscript"):
        return {}
    script, stock = Path(__file__).with_name("peers.R"), DATA / "formats" / "flr" / "saiNS.rds"
    lines = subprocess.run(["Rscript", script, stock], capture_output=True, text=True).stdout
    rows = (line.split() for line in lines.splitlines() if line.startswith(("eqsim_", "flbrp")))
    return {name: float(value) for name, value in rows}


def whole_runs() -> dict[str, float]:
    """Whole processes: `run` with an empty cache and a full one, `forecast`, and their floors."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"YEARCLASS_CACHE": f"{folder}/cache"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

        def python(*arguments: object) -> float:
            words, start = [sys.executable, *map(str, arguments)], time.perf_counter()
            subprocess.run(words, env=environment, check=True, capture_output=True)
            return time.perf_counter() - start

        def warm(*arguments: object) -> float:
            return seconds(lambda: python("-m", "yearclass", *arguments), 3)

        run = ("run", SAITHE / "at_age.csv", "--fbar-ages", "3-6", "--blim", BLIM, "--out", folder)
        cold = python("-m", "yearclass", *run)
        # In turns, so that a change in the host's speed falls on both.
        jobs = (
            ("-m", "yearclass", "forecast", TURBOT_STUDY, "--set", f"data.file={TURBOT}"),
            ("-c", "import jax, pandas"),
        )
        forecast, imports = np.median([[python(*job) for job in jobs] for _ in range(10)][1:], 0)
        return {
            "cold": cold,
            "warm": warm(*run),
            "format 1": warm(*run, "--set", "format=1"),
            "ices": warm("ices", *run[1:-2]),
            "help": warm("--help"),
            "verify": warm("verify"),
            "forecast": forecast,
            "imports": imports,
        }


def whole_run_memory() -> list[float]:
    """Peak GB of a study on ten times the draws, all processes together: first ever, then warm."""
    run = ("run", SAITHE / "at_age.csv", "--fbar-ages", "3-6", "--blim", BLIM, "--set=draws=10000")
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "yearclass", *map(str, run), "--out", f"{folder}/results"]
        environment, peaks = os.environ | {"YEARCLASS_CACHE": f"{folder}/cache"}, []
        for _ in range(2):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            study, peak = psutil.Popen(words, env=environment, **quiet), 0
            while study.poll() is None:
                with contextlib.suppress(psutil.NoSuchProcess):
                    family = [study, *study.children(recursive=True)]
                    peak = max(peak, sum(one.memory_full_info().pss for one in family))
                time.sleep(0.1)
            if study.returncode:
                raise RuntimeError(f"failed: {' '.join(words)}")
            peaks.append(peak / 1e9)
    return peaks


def scaled(draws: int, rules: int) -> tuple[float, float]:
    """A scan's seconds and its process's peak memory in GB."""
    code = (
        f"import resource, speed; print(speed.seconds(speed.scan({draws}, {rules}), 3), "
        "resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parent, capture_output=True, check=True
    )
    elapsed, memory = map(float, done.stdout.split())
    return elapsed, memory


def main() -> None:
    peer = peers()
    print(f"{runtime.cores()} cores. Peers: {peer or 'absent, so only the NumPy baseline is used'}")

    def against(ours: float, what: str, *names: str) -> str:
        if not all(name in peer for name in names):
            return ""
        return f"; {sum(peer[name] for name in names) / ours:.1f}× {what}"

    runs = whole_runs()
    whole = ("EqSim's fit and two scans", "eqsim_fit", "eqsim_scan", "eqsim_scan")
    print(f"run, first ever: {runs['cold']:.1f} s{against(runs['cold'], *whole)}")
    print(f"run, caches warm: {runs['warm']:.1f} s{against(runs['warm'], *whole)}")
    print(f"  in format 1: {runs['format 1']:.1f} s{against(runs['format 1'], *whole)}")
    print(f"ices, caches warm: {runs['ices']:.1f} s{against(runs['ices'], *whole)}")
    print(f"--help: {runs['help']:.2f} s; verify: {runs['verify']:.1f} s")
    ratio = runs["forecast"] / runs["imports"]
    print(f"turbot's forecast: {runs['forecast']:.2f} s; {ratio:.2f}× importing JAX and pandas")
    print("run on ten times the draws: {:.2f} GB first, {:.2f} GB warm".format(*whole_run_memory()))
    usual = scaled(1000, 40)
    for name, size in (("draws", (10_000, 40)), ("rules", (1000, 400))):
        elapsed, memory = scaled(*size)
        print(f"ten times the {name}: {elapsed:.2f} s, {elapsed / usual[0]:.1f}×; {memory:.2f} GB")

    model, ours = saithe(), seconds(scan(), 15)
    plain, floor = seconds(lambda: numpy_engine.scan(model, F, BLIM)), exponentials()
    print(
        f"scan: {ours:.3f} s; {plain / ours:.1f}× NumPy ({plain:.2f} s)"
        + against(ours, "EqSim", "eqsim_scan")
    )
    print(f"its exp calls alone: {floor:.3f} s on one core")
    grid = seconds(catch_rules())
    per_year = grid / (400 * 50) / (ours / (40 * 200))
    print(f"400 catch rules: {grid:.2f} s; {per_year:.1f}× the scan's time for each simulated year")
    points = seconds(lambda: yc.reference_points(model.biology, model.draws).summary(), 15)
    print(f"reference points: {points:.4f} s{against(points, 'FLBRP', 'flbrp')}")

    pairs, compiles = model.data.pairs(), []
    yc.fit(pairs.select(np.arange(len(pairs)) < 35))
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiles.append(event) if "backend_compile" in event else None
    )
    fitting = seconds(lambda: yc.fit(pairs).to_dict())
    print(
        f"further fit: {fitting:.2f} s, {len(compiles)} compilations"
        + against(fitting, "EqSim", "eqsim_fit")
    )


if __name__ == "__main__":
    main()
