import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import toy
from loopback import LOOPBACK

import yearclass as yc
from yearclass.foundation import cluster
from yearclass.reports import study_report
from yearclass.workflows import batches

QUICK = {"fit": {"method": "mle", "curves": ["ricker"], "ar1": False, "draws": 50}}


def write_pairs(path, seed, constant=False):
    rng = np.random.default_rng(seed)
    ssb = np.full(20, 50.0) if constant else rng.uniform(10, 200, 20)
    recruits = 3 * ssb * np.exp(-ssb / 80 + rng.normal(0, 0.3, 20))
    pd.DataFrame({"year": range(2000, 2020), "ssb": ssb, "recruitment": recruits}).to_csv(
        path, index=False
    )
    return path


@pytest.fixture
def stocks(tmp_path):
    return [write_pairs(tmp_path / f"s{i}.csv", i) for i in range(4)]


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing reports is most of a small batch's time. The test on Dask compares real ones."""
    monkeypatch.setattr(study_report, "report_files", lambda results: {"report.html": b""})


@pytest.fixture
def executed(monkeypatch):
    labels, real = [], batches.execute
    monkeypatch.setattr(batches, "execute", lambda job: labels.append(job.label) or real(job))
    return labels


def test_one_failing_stock_does_not_stop_the_rest(cli, stocks, tmp_path, no_figures):
    flat = write_pairs(tmp_path / "flat.csv", 0, constant=True)
    quick = ("--method", "mle", "--curve", "ricker", "--set", "fit.draws=50")
    result = cli("batch", flat, "absent.csv", stocks[0], *quick, "--out", "o", "--json")
    assert [row["status"] for row in result.json["studies"]] == ["failed", "failed", "done"]
    assert result.status == 1
    index = Path("o/index.html").read_text("utf-8")
    assert "absent.csv" in index
    assert 'href="./s0/report.html"' in index
    assert list(pd.read_csv("o/comparison.csv").study) == ["flat", "absent", "s0"]


def test_resumes_and_notices_changes(stocks, tmp_path, executed, no_figures):
    def interrupt(count, total, name):
        if count == 2:
            raise KeyboardInterrupt

    def again(**changes):
        executed.clear()
        return yc.batch(stocks, tmp_path / "o", **QUICK | changes), executed[:]

    with pytest.raises(KeyboardInterrupt):
        yc.batch(stocks, tmp_path / "o", progress=interrupt, **QUICK)
    table, ran = again()
    assert ran == ["s2", "s3"]
    same, ran = again()
    pd.testing.assert_frame_equal(same, table)
    assert ran == []
    write_pairs(stocks[1], 9)
    (tmp_path / "o" / "s3" / "results.nc").unlink()
    assert again()[1] == ["s1", "s3"]
    left = tmp_path / "o" / "s0" / ".yearclass-writing-0"  # by a batch that was killed
    left.mkdir()
    assert again()[1] == [] and not left.exists()
    assert again(blim=5)[1] == ["s0", "s1", "s2", "s3"]


def test_a_grid_of_scenarios(cli, no_figures):
    toy.stock().data.to_dataframe().to_csv("stock.csv")
    toy.draws(n=50, sigma=0.4).table[["curve", "alpha", "K", "sigma"]].to_csv("d.csv", index=False)
    cli("init", "stock.csv", "--fbar-ages", "4-6", "--blim", 60, "--set", "data.draws=d.csv")
    with open("study.toml", "a") as file:
        file.write("[ices]\nyears = 30\nkept = 8\n[risk]\nyears = 7\nmax_draws = 0\n")
        file.write("[scenarios]\nmodel.f_cv = [0.212, 0.5]\n")
    usual, noisy = cli("batch", "study.toml", "--out", "o", "--json").json["studies"]
    assert (usual["model.f_cv"], usual["fp05"]) == ("0.212", yc.prepare("study.toml").ices["fp05"])
    assert noisy["fp05"] < usual["fp05"]
    assert "yearclass batch" in cli("run", "study.toml").err


def test_a_batch_with_no_workers_says_so(stocks, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 1)
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as empty,
        pytest.raises(yc.InputError, match="no worker for 1 s"),
    ):
        yc.batch(stocks, tmp_path / "o", scheduler=empty.scheduler_address, **QUICK)
    assert not (tmp_path / "o").exists()


def test_a_worker_with_another_release_is_refused(stocks, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(cluster, "version", lambda name: "9.9")  # in this process alone
    cluster.release.cache_clear()
    try:
        with (
            LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as other,
            pytest.raises(yc.InputError, match=r"has yearclass 0\..*, but this is 9\.9"),
        ):
            yc.batch(stocks, tmp_path / "o", scheduler=other.scheduler_address, **QUICK)
    finally:
        cluster.release.cache_clear()


def test_dask_gives_the_same_though_a_worker_is_killed(stocks, tmp_path):
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=0, **LOOPBACK) as local, Client(local) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--nthreads", "1"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = [
            subprocess.Popen([*command, "--name", name], stderr=subprocess.DEVNULL) for name in "ab"
        ]
        lost = []

        def kill_one(count, total, name):
            if count == 1:
                addresses = {w["name"]: a for a, w in client.scheduler_info()["workers"].items()}
                deadline = time.monotonic() + 30
                while not lost and time.monotonic() < deadline:
                    lost.extend(client.processing()[addresses["a"]])
                workers[0].kill()

        try:
            client.wait_for_workers(2, timeout=120)
            address = local.scheduler_address
            yc.batch(stocks, tmp_path / "far", scheduler=address, progress=kill_one, **QUICK)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert lost
    assert (yc.batch(stocks, tmp_path / "near", **QUICK).status == "done").all()
    near = [
        p
        for p in (tmp_path / "near").rglob("*")
        if p.suffix in (".csv", ".html") or p.stem == "summary"
    ]
    assert len(near) > 6 * len(stocks)
    for path in near:
        assert (
            path.read_bytes()
            == (tmp_path / "far" / path.relative_to(tmp_path / "near")).read_bytes()
        )
