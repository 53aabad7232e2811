"""Time and memory to read a Report.sso of over 50 MB, at age.

    python benchmarks/large_report.py

It is the northern hake's report (4 seasons, 7 fleets, 11 MB), with each of its three groups of fish
split into five equal ones in every table that lists them. So the tables that are read grow too, and
SSB must stay the same. It is then filled up with its own fits to lengths, which are not read.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from yearclass.stocks.formats.files.text import decode

SAMPLE = Path(__file__).resolve().parents[2] / "shared/data/formats/ss3/nhke/Report.sso.gz"
COPIES, GROUPS, SIZE = 5, 3, 50_000_000
# By table: the column of the group, and the first of any numbers of fish.
TABLES = {"NUMBERS_AT_AGE": (6, 12), "CATCH_AT_AGE": (6, 11), "DISCARD_AT_AGE": (6, 11)}
TABLES |= {"AGE_SELEX": (5, 999), r"MEAN_BODY_WT\(Begin\)": (0, 999)}
READ = """
import resource, sys, time
import yearclass.stocks.reading.sources as reading
start = time.process_time()
stock = reading.read_stock(sys.argv[1])
print(f"SSB {stock.summary().ssb.iloc[-1]:.6g}, reported {stock.reported.ssb.iloc[-1]:.6g}")
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
print(f"{time.process_time() - start:.1f} s of CPU after {start:.1f} s of imports; {memory:.0f} MB")
"""


def split(line: str, group: int, numbers: int) -> str:
    fields = line.split()
    if len(fields) < 18 or not fields[group].isdecimal() or "Yr" in fields:
        return line
    fields[numbers:] = [f"{float(x) / COPIES:.6g}" for x in fields[numbers:]]
    labels = (str(int(fields[group]) + GROUPS * copy) for copy in range(COPIES))
    return "\n".join(" ".join([*fields[:group], x, *fields[group + 1 :]]) for x in labels)


def main() -> None:
    text = decode(SAMPLE)
    for title, columns in TABLES.items():
        table = re.search(rf"(?s)\n {title} report.*?\n\n", text)
        assert table is not None
        text = text.replace(table[0], "\n".join(split(x, *columns) for x in table[0].split("\n")))
    print(f"{len(text) / 1e6:.0f} MB before filling")
    filler = re.search(r"(?s)\n FIT_LEN_COMPS report.*?\n\n", text)
    assert filler is not None
    text += filler[0] * max((SIZE - len(text)) // len(filler[0]) + 1, 0)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "Report.sso")).write_text(text)
        print(f"{path.stat().st_size / 1e6:.0f} MB", flush=True)
        subprocess.run([sys.executable, "-c", READ, path], check=True)


if __name__ == "__main__":
    main()
