"""Every speed and scale figure, on North Sea saithe. Run it on an idle machine:

    python benchmarks/speed.py [--no-peers]

The unit is the time of the plain NumPy scan. A shared host's speed drifts, so that scan is timed
before and after each figure. EqSim and FLBRP are timed if R has the packages FLCore, msy and FLBRP,
which takes some minutes.
"""

import contextlib
import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import numpy_engine
import pandas as pd
import psutil

import yearclass as yc
from yearclass.foundation import runtime
from yearclass.projections.advice.scan import QUANTITIES
from yearclass.projections.simulation.exponential import quick_exp
from yearclass.projections.simulation.running import summarise

DATA = Path(__file__).parents[2] / "shared" / "data"
SAITHE = DATA / "stocks" / "saiNS"
TURBOT = DATA / "advice" / "tur.27.4-2018" / "stock.csv"
TURBOT_STUDY = Path(__file__).parents[1] / "tests" / "app" / "advice" / "turbot.toml"
F, BLIM = np.linspace(0, 1.17, 40), 106_000


def seconds(
    work: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The median time, after one call that compiles."""
    return float(np.median([once(work, clock) for _ in range(repeats + 1)][1:]))


def once(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    work()
    return clock() - start


def in_scans(work: Callable[[], object], repeats: int = 1) -> tuple[float, float]:
    """The median seconds of `work`, and of its time over that of the NumPy scans on either side."""
    plain = functools.partial(numpy_engine.scan, saithe(), F, BLIM)
    times = np.array([once(job) for job in (plain, *[work, plain] * repeats)])
    units = (times[:-1:2] + times[2::2]) / 2
    return float(np.median(times[1::2])), float(np.median(times[1::2] / units))


def saithe(draws: int = 1000) -> yc.OperatingModel:
    saved = yc.read_draws(SAITHE / "eqsim" / "draws_seed1_with_rho.csv")
    stock = yc.read(SAITHE / "at_age.csv", fbar_ages="3-6")
    return yc.operating_model(stock, saved.take(np.arange(draws) % 1000))


def scan(draws: int = 1000, rules: int = 40) -> Callable[[], object]:
    model = saithe(draws)
    # A copy each time, whose random numbers have to be made anew.
    return lambda: yc.scan(replace(model), np.linspace(0, 1.17, rules), blim=BLIM).to_dict()


def risk_and_scan() -> None:
    """The cost of a useful year, which is one of one rule in one draw, in a default study."""
    study = yc.prepare(SAITHE / "at_age.csv", data={"fbar_ages": "3-6"}, blim=BLIM)
    rules, years = study.rules, study.model.timeline.decided + 30
    long_term, levels = study.model.long_term(), [yc.Rule.ices(f, 0) for f in F]

    def engine(model: yc.OperatingModel, rules: list[yc.Rule], *horizon: Any) -> float:
        """CPU nanoseconds for each useful year, with its random numbers and biology."""
        cpu = seconds(lambda: summarise(replace(model), rules, *horizon), 9, time.process_time)
        return 1e9 * cpu / (len(model.draws) * len(rules) * horizon[0])

    def whole(work: Callable[[], object], useful_years: int) -> float:
        return 1e9 * seconds(work, 9) / useful_years

    for model in (study.model, study.model.with_draws(10_000)):
        draws = len(model.draws)
        unit = engine(long_term, levels, 200, 50, len, None, QUANTITIES)
        ours = engine(model, rules, years, years, len)
        print(f"risk of {len(rules)} rules on {draws:,} draws, for each useful year:")
        print(
            f"  the engine's CPU time: {ours:.0f} ns, {ours / unit:.1f}× the scan's {unit:.0f} ns"
        )
        unit = whole(scan(), 1000 * len(F) * 200)
        judge = lambda model=model: yc.risk(replace(model), rules, blim=BLIM)  # noqa: E731
        ours = whole(judge, draws * len(rules) * years)
        print(f"  the whole call: {ours:.0f} ns, {ours / unit:.1f}× the scan's {unit:.0f} ns")


def catch_rules() -> Callable[[], object]:
    model, rule = saithe(), yc.Rule.harvest_rate(0.2).ramp(0)
    grid = {"rate": np.linspace(0.05, 0.4, 20), "trigger": np.linspace(0, 300_000, 20)}
    return lambda: yc.tune(model, rule, grid, blim=BLIM, years=50, period="all")


@runtime.float64()
def exponentials() -> float:
    """The scan's exponentials alone, on one core: one for each age, and one for Ricker's curve."""
    loop = jax.jit(lambda x: jax.lax.fori_loop(0, 62_500, lambda _, y: quick_exp(-y), x))
    return seconds(lambda: loop(np.random.default_rng(0).random((9, 128))).block_until_ready())


def peers() -> dict[str, float]:
    if "--no-peers" in sys.argv or not shutil.which("Rscript"):
        return {}
    script, stock = Path(__file__).with_name("peers.R"), DATA / "formats" / "flr" / "saiNS.rds"
    lines = subprocess.run(["Rscript", script, stock], capture_output=True, text=True).stdout
    rows = (line.split() for line in lines.splitlines() if line.startswith(("eqsim_", "flbrp")))
    return {name: float(value) for name, value in rows}


def seventy_years(folder: str) -> Path:
    """Icelandic cod, of 12 ages, with its 66 years made 73 by repeating the first seven before."""
    table = pd.read_csv(DATA / "stocks" / "codIceland" / "at_age.csv")
    earlier = table[table.year < table.year.min() + 7].assign(year=lambda x: x.year - 7)
    pd.concat([earlier, table]).to_csv(path := Path(folder) / "long.csv", index=False)
    return path


def whole_runs(against: Callable[[float], str]) -> None:
    """Whole processes: `run` with an empty cache and a full one, `forecast`, and their floors."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"YEARCLASS_CACHE": f"{folder}/cache"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

        def python(*arguments: object) -> Callable[[], str]:
            words = [sys.executable, *map(str, arguments)]
            options = {"env": environment, "check": True, "capture_output": True, "text": True}
            return lambda: subprocess.run(words, **options).stderr

        def command(*arguments: object) -> Callable[[], str]:
            return python("-m", "yearclass", *arguments)

        def run(stock: Path, ages: str, blim: float, *more: str) -> Callable[[], str]:
            out = f"{folder}/results"
            return command("run", stock, "--fbar-ages", ages, "--blim", blim, "--out", out, *more)

        def show(what: str, work: Callable[[], str], repeats: int = 1) -> tuple[float, float]:
            said: list[str] = []
            elapsed, scans = in_scans(lambda: said.append(work()), repeats)
            compiled = said[-1].count("] Compiling")
            print(f"{what}: {elapsed:.1f} s, {scans:.1f} scans, {compiled} compilations")
            return elapsed, scans

        python("-m", "compileall", "-q", Path(yc.__file__).parent)()
        usual = (SAITHE / "at_age.csv", "3-6", BLIM)
        first = show("run, first ever", run(*usual))
        warm = show("run, warm", run(*usual), 5)
        if against(1):
            print(f"  first ever{against(first[0])}; warm{against(warm[0])}")
        for what, stock in (
            ("a second size: plaice, 10 ages", (DATA / "stocks/ple4/at_age.csv", "2-6", 200_000)),
            ("then cod, 12 ages and 73 years", (seventy_years(folder), "5-10", 125_000)),
        ):
            print(f"  {show(what, run(*stock))[1] / warm[1]:.2f}× a warm run")
        show("run in format 1, warm", run(*usual, "--set", "format=1"), 3)
        show("ices, warm", command("ices", usual[0], "--fbar-ages", "3-6", "--blim", BLIM), 3)
        print(f"--help: {seconds(command('--help')):.2f} s")
        print(f"verify: {seconds(command('verify'), 3):.1f} s")
        # In turns, so that a change in the host's speed falls on both.
        jobs = (
            command("forecast", TURBOT_STUDY, "--set", f"data.file={TURBOT}"),
            python("-c", "import jax, pandas"),
        )
        forecast, imports = np.median([[once(job) for job in jobs] for _ in range(10)][1:], 0)
        print(
            f"turbot's forecast: {forecast:.2f} s; {forecast / imports:.2f}× importing "
            "JAX and pandas"
        )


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

    whole = ("EqSim's fit and two scans", "eqsim_fit", "eqsim_scan", "eqsim_scan")
    whole_runs(lambda ours: against(ours, *whole))
    print("run on ten times the draws: {:.2f} GB first, {:.2f} GB warm".format(*whole_run_memory()))
    usual = scaled(1000, 40)
    for name, size in (("draws", (10_000, 40)), ("rules", (1000, 400))):
        elapsed, memory = scaled(*size)
        print(f"ten times the {name}: {elapsed:.2f} s, {elapsed / usual[0]:.1f}×; {memory:.2f} GB")

    model, one_scan = saithe(), scan()
    one_scan()
    elapsed, scans = in_scans(lambda: [one_scan() for _ in range(5)], 5)
    ours, plain = elapsed / 5, elapsed / scans
    print(
        f"scan: {ours:.3f} s; {plain / ours:.1f}× NumPy ({plain:.2f} s)"
        + against(ours, "EqSim", "eqsim_scan")
    )
    print(f"its exponentials alone: {exponentials():.3f} s on one core")
    risk_and_scan()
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
