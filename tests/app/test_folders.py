"""A folder holds one run's files, whoever else writes there and however a writer ends."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import yearclass as yc
from yearclass.saving import manifest, output, staging

OLD = {"a.html": b"old", "tables/gone.csv": b"old", "tables/same.csv": b"same"}
NEW = {"a.html": b"new", "tables/b.csv": b"new", "tables/same.csv": b"same"}
MOVES = len(OLD) + len(NEW) + 2  # each with its manifest
# A process that ends at once, as under kill -9, just before one of its moves.
KILLED = f"""
import os, pathlib, sys
from yearclass.saving import output
moves, replace = iter(range(int(sys.argv[2]), -1, -1)), os.replace
os.replace = lambda *paths: replace(*paths) if next(moves) else os._exit(9)
output.write_folder(pathlib.Path(sys.argv[1]), {NEW!r})
"""


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def test_a_rerun_replaces_our_files_and_no_others(tmp_path):
    output.write_folder(tmp_path, OLD)
    (tmp_path / "tables" / "mine.csv").write_bytes(b"mine")
    output.write_folder(tmp_path, NEW)
    found = contents(tmp_path)
    del found[manifest.NAME]
    assert found == NEW | {"tables/mine.csv": b"mine"}


@pytest.mark.parametrize("name", ["a.html", "tables/b.csv"])
def test_never_overwrites_a_file_that_is_not_ours_or_was_edited(tmp_path, name):
    output.write_folder(tmp_path, OLD)
    (tmp_path / name).write_bytes(b"mine")
    before = contents(tmp_path)
    with pytest.raises(yc.InputError, match="left as it is"):
        output.write_folder(tmp_path, NEW)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")], ids=repr
)
@pytest.mark.parametrize(
    ("call", "count"), [*(("fsync", n) for n in range(4)), *(("replace", n) for n in range(MOVES))]
)
def test_a_fault_at_any_step_leaves_earlier_results_whole(
    tmp_path, monkeypatch, fault, call, count
):
    output.write_folder(tmp_path, OLD)
    before, real, calls = contents(tmp_path), getattr(os, call), []

    def faulty(*arguments):
        calls.append(arguments)
        if len(calls) == count + 1:
            raise fault
        real(*arguments)

    monkeypatch.setattr(os, call, faulty)
    with pytest.raises((KeyboardInterrupt, yc.InputError)):
        output.write_folder(tmp_path, NEW)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("move", range(MOVES))
def test_a_killed_writer_mixes_nothing_and_the_next_undoes_it(tmp_path, move):
    output.write_folder(tmp_path, OLD)
    before = contents(tmp_path)
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(move)]).returncode == 9
    left = {x for name, x in contents(tmp_path).items() if not name.startswith(".")}
    assert not {b"old", b"new"} <= left
    output.check_folder(tmp_path, NEW)
    assert contents(tmp_path) == before
    assert sorted(os.listdir(tmp_path)) == [manifest.NAME, "a.html", "tables"]


def test_writers_take_turns(tmp_path):
    runs = [{f"{name}.csv": b"%d" % run for name in (*"abcde", run)} for run in range(4)] * 5
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda files: output.write_folder(tmp_path / "out", files), runs))
    files = contents(tmp_path / "out")
    del files[manifest.NAME]
    assert files in runs


def test_a_folder_that_stays_in_use_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "_PATIENCE", 0)
    writers = (
        lambda: output.write_folder(tmp_path, NEW),
        lambda: output.write_file(tmp_path / "study.toml", b""),
        lambda: yc.batch("absent.csv", tmp_path),
    )
    with output.holding(tmp_path), ThreadPoolExecutor(1) as other:
        output.write_folder(tmp_path, OLD)  # the holder itself may write, and still holds
        for write in writers:
            with pytest.raises(yc.InputError, match="another yearclass is writing"):
                other.submit(write).result()
    assert contents(tmp_path).keys() == {*OLD, manifest.NAME}
