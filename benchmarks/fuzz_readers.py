"""Damage real files at random, and read them. Each must give data or an InputError, soon.

    python benchmarks/fuzz_readers.py [--cases 200] [--seed 1] [PART OF A NAME]...

A case fails if it raises anything else, warns, gives JSON that is not strict, or uses over 10 s of
CPU. It is kept in the folder that is printed. Packed files are unpacked first, so that the damage
reaches the parser.
"""

import argparse
import json
import random
import re
import shutil
import signal
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import yearclass as yc
from yearclass.stocks.formats.files.text import read_bytes

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
SAMPLES = (
    *sorted((ROOT / "tests" / "stocks" / "r_files").glob("*.[rR][dD]*")),
    *(
        DATA / name
        for name in (
            "formats/sam/nscod.RData",
            "formats/flr/ple4sex.RData",
            "formats/flr/turbot-with-flsam.RData",
            "formats/asap/NEFSC_YT_SIMPLIFIED.RDAT",
            "formats/bam/scamp32o.rdat.gz",
            "formats/ss3/simple_small",
            "formats/ss3/simple-3.24",
            "formats/ss3/herring",
            "formats/muppet/cod-smx",
            "formats/taf/sandeel",
            "formats/lowestoft/her-irlw",
            "formats/salmon/Goodnews_Sockeye_Brood_Table3.2.2023.csv",
            "formats/salmon/Cowichan_chinook_broodtable.csv",
            "faults/two-fleets/long.csv",
            "faults/two-fleets/wide.csv",
            "faults/two-sexes/stock.csv",
        )
    ),
)
WORDS = (
    b"",
    b"0",
    b"-1",
    b"NA",
    b"_",
    b"1e308",
    b"1e-320",
    b"inf",
    b"99999999999",
    b"x",
    b'"',
    b")",
)
INTEGERS = (0, 1, 2, 13, 14, 16, 19, 21, 238, 254, 255, 1 << 20, 2**31 - 1, 2**31, 2**32 - 1)
CPU_SECONDS = 10


class Hung(BaseException):
    pass


def damaged(data: bytes, rng: random.Random) -> bytes:
    binary = b"\0" in data[:100]
    for _ in range(rng.choice((1, 1, 2, 5, 30))):
        at, size = rng.randrange(len(data) + 1), rng.choice((1, 4, 40, 2000))
        kind = rng.choice(("value",) * 8 + ("byte", "drop", "repeat", "line", "all", "cut"))
        if kind == "value" and binary:
            data = data[:at] + rng.choice(INTEGERS).to_bytes(4) + data[at + 4 :]
        elif kind in ("value", "all") and (word := re.compile(rb"[\w.]+").search(data, at)):
            new = rng.choice(WORDS)
            one = data[: word.start()] + new + data[word.end() :]
            data = one if kind == "value" else data.replace(word[0], new)
        elif kind == "byte":
            data = data[:at] + rng.randbytes(1) + data[at + 1 :]
        elif kind == "line":
            start, end = data.rfind(b"\n", 0, at) + 1, data.find(b"\n", at) + 1 or len(data)
            data = data[:start] + data[start:end] * rng.choice((0, 2)) + data[end:]
        else:
            rest = {"drop": at + size, "repeat": max(at - size, 0)}.get(kind, len(data))
            data = data[:at] + data[rest:]
    return data


def outcome(source: Path) -> str:
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
    try:
        with warnings.catch_warnings(action="error"):
            json.dumps(yc.describe(source), allow_nan=False)
        return "read"
    except yc.InputError:
        return "refused"
    except (Exception, Hung):
        print(traceback.format_exc(-3))
        return "FAILED"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def hang(*_: object) -> None:
    raise Hung


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*")
    parser.add_argument("--cases", type=int, default=200, help="for each sample")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    signal.signal(signal.SIGPROF, hang)
    total: Counter[str] = Counter()
    for sample in (x for x in SAMPLES if any(part in str(x) for part in options.only or [""])):
        paths = sorted(x for x in sample.rglob("*") if x.is_file()) or [sample]
        files = {x.relative_to(sample.parent): read_bytes(x) for x in paths}
        rng, counts = random.Random(f"{options.seed} {sample.name}"), Counter[str]()
        for _ in range(options.cases):
            folder, victim = Path(tempfile.mkdtemp()), rng.choice(list(files))
            for name, data in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(damaged(data, rng) if name == victim else data)
            counts[result := outcome(folder / sample.name)] += 1
            if result == "FAILED":
                print(f"Kept in {folder}")
            else:
                shutil.rmtree(folder)
        print(f"{sample.name:<44}{dict(counts)}", flush=True)
        total += counts
    print(f"{total.total()} cases: {dict(total)}")
    raise SystemExit(bool(total["FAILED"]))


if __name__ == "__main__":
    main()
