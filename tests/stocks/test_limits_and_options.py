import gzip
import struct
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from yearclass.foundation import limits
from yearclass.foundation.errors import InputError
from yearclass.stocks.options import ReadOptions, parse_span
from yearclass.stocks.reading.sources import read, read_draws


def test_size_is_limited_before_and_after_unpacking(write, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    for content in (b"1" * 5001, gzip.compress(b"X\n" + bytes(50_000))):
        with pytest.raises(InputError, match="more than 5,000 bytes"):
            read(write(content, "big.rds"))


def test_a_compact_r_sequence_is_not_expanded(write):
    def symbol(name):
        return struct.pack(">3i", 1, 0x40009, len(name)) + name

    pairlist, end = struct.pack(">i", 2), struct.pack(">i", 254)
    kind = pairlist + symbol(b"compact_realseq") + pairlist + symbol(b"base") + end
    start = b"X\n" + struct.pack(">4i", 3, 0x40000, 0x30500, 5) + b"UTF-8" + struct.pack(">i", 238)
    with pytest.raises(InputError, match="bytes in sequences"):
        read(write(start + kind + struct.pack(">2i3d", 14, 3, 3e7, 1, 1) + end, "one_to_n.rds"))


def test_a_far_off_cell_in_a_workbook_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ30000"] = "year", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells, which is the limit"):
        read(tmp_path / "far.xlsx")


def test_counts_are_limited(write, monkeypatch):
    with pytest.raises(InputError, match="more than 1,000 years"):
        read(pd.DataFrame({"year": range(1001), "ssb": 1, "rec": 1}))
    with pytest.raises(InputError, match="more than 200 ages"):
        read(pd.DataFrame({"age": range(201), "m": 1}))
    with pytest.raises(InputError, match="more than 201,000 rows"):
        read(write("year,ssb,rec\n" + "1,2,3\n" * 210_000))
    with pytest.raises(InputError, match="more than 1,000 years"):
        read(write("title\n1 4\n1 9999\n1 5\n3\n0.2\n", "sam/sw.dat").parent)
    monkeypatch.setattr(limits, "DRAWS", 2)
    with pytest.raises(InputError, match="more than 2 draws"):
        read_draws(write("curve,alpha,K,sigma\n" + "ricker,1,2,0.3\n" * 3))


@pytest.mark.parametrize("value", ["3-6", " 3 – 6 ", "3:6", "3 to 6", [3, 6], (3, 6)])
def test_spans(value):
    assert parse_span(value) == ReadOptions(fbar_ages=value).fbar_ages == (3, 6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fbar_age": "3-6"}, "Did you mean 'fbar_ages'"),
        ({"fbar_ages": "6-3"}, "lowest first"),
        ({"years": "2011-20"}, "in full"),
        ({"fbar_ages": [3.5, 6]}, "Cannot read the range"),
        ({"lag": -1}, "lag is -1"),
        ({"lag": True}, "whole number"),
        ({"zero_recruits": "dorp"}, "Did you mean 'drop'"),
        ({"zero_recruits": 0}, "above 0"),
        ({"columns": {"sbb": "x"}}, "Did you mean 'ssb'"),
        ({"supply": {"maturty": 1}}, "Did you mean 'maturity'"),
        ({"supply": {"m": [0.2, float("nan")]}}, "supplied m is nan"),
        ({"decimal": ";"}, "decimal"),
    ],
)
def test_bad_options_are_input_errors(long, options, message):
    with pytest.raises(InputError, match=message):
        read(long, **options)


def test_options_resolve_paths_and_pass_back_to_read(write, long):
    folder = write(long[["year", "age", "m"]].assign(m=0.3), "study/m.csv").parent
    options = ReadOptions(supply={"m": "m.csv", "f": 0.5}, fbar_ages="2-3").resolved(folder)
    assert options.supply == {"m": Path(folder, "m.csv"), "f": 0.5}
    stock = read(long, **options.model_dump())
    assert (stock.data.m == 0.3).all() and (stock.fbar == 0.5).all()
    assert "m = m.csv replaces the source's." in stock.notes


def test_imports_stay_light():
    code = (
        "import sys, yearclass.stocks.options; assert 'pandas' not in sys.modules;"
        "import yearclass.stocks.examples.bundled; assert not {'jax', 'pymc'} & set(sys.modules);"
        "yearclass.stocks.examples.bundled.example('simulated-cod');"
        "assert not {'jax', 'scipy', 'python_calamine', 'netCDF4'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
