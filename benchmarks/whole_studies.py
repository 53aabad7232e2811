"""Run the 43 ICES stocks and every sample with biology at age through to a report, unedited.

The settings are small, since this tests the data and not the precision. Give parts of names to run
only those: python benchmarks/whole_studies.py ss3 cod
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import yearclass as yc

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SAMPLES = ("sam/*", "flr/*", "ss3/*", "asap/*", "bam/*", "muppet/*", "taf/*", "lowestoft/*")
SMALL = {
    "draws": 64,
    "fit": {"method": "mle", "draws": 50, "curves": ["beverton-holt", "hockey-stick"]},
    "ices": {"years": 40, "kept": 20},
    "risk": {"years": 20, "max_draws": 0},
}


def samples(parts: Sequence[str] = ()) -> Iterator[tuple[str, Path]]:
    """Those with biology at age that are not refused, and have one of `parts` in their names."""
    for pattern in SAMPLES:
        for path in sorted((DATA / "formats").glob(pattern)):
            name = f"{path.parent.name}/{path.name}"
            if parts and not any(part in name for part in parts):
                continue
            facts = yc.describe(path)
            if facts["kind"] == "stock" and facts["can"]:
                yield name, path


def sources() -> Iterator[tuple[str, Path, str | None]]:
    yield from ((name, path, None) for name, path in samples(sys.argv[1:]))
    many = DATA / "ices-stocks" / "stocks.RData"
    for entry in yc.describe(many)["stocks"]:
        yield entry["stock"], many, entry["stock"]


def main() -> None:
    reported, failed = 0, []
    for name, path, stock in sources():
        if sys.argv[1:] and not any(part in name for part in sys.argv[1:]):
            continue
        start = time.process_time()
        with tempfile.TemporaryDirectory() as out, warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            try:
                results = yc.run(path, **SMALL, **({"data.stock": stock} if stock else {}))
                results.save(out)
                yc.load(out)
                outcome = " ".join(results.answer())[:110]
                reported += 1
            except Exception as error:
                outcome = f"FAILED: {error!r}"
                failed.append(name)
        print(f"{name:<34}{time.process_time() - start:4.0f} s  {outcome}", flush=True)
    print(f"{reported} reports. Failed: {', '.join(failed) or 'none'}.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
