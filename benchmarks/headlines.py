"""The headline of each converged sample under the full defaults, with its catch beside the file's.

The file's catch is that of its own forecast in the same year, or else that of its last year. Give
parts of names to run only those, in that order: python benchmarks/headlines.py ss3 asap
"""

import sys
import time

from whole_studies import samples

import yearclass as yc

FAR = 0.25  # a catch that differs from the file's by more than this share needs an explanation


def our_catch(results: yc.Results) -> tuple[int, float] | None:
    """The first management year, and the catch that the headline gives for it."""
    forecast = results.to_dict()["forecast"] or {}
    if limits := forecast.get("limits"):
        return limits[0]["year"], limits[0]["acl"]
    if results.forecast is None or (row := results.forecast.rule_row) is None:
        return None
    return results.forecast.advice_year, float(row.catch)


def own_catch(stock: yc.Stock, year: int) -> tuple[str, float]:
    for row in stock.benchmarks.forecast if stock.benchmarks else ():
        if row.year == year and row.acl is not None:
            return f"its own forecast for {year}", row.acl
    return f"its catch in {stock.years[-1]}", float(stock.summary().catch.iloc[-1])


def compared(results: yc.Results) -> tuple[str, bool]:
    """A line for the reader, and whether the two catches are far apart."""
    if not isinstance(results.data, yc.Stock) or (ours := our_catch(results)) is None:
        return "The headline has no catch.", False
    (year, catch), (what, own) = ours, own_catch(results.data, ours[0])
    change = catch / own - 1 if own else float(catch > 0)
    return f"{catch:,.6g} in {year}, {change:+.0%} on {what}, {own:,.6g}.", abs(change) > FAR


def main() -> None:
    paths, far, failed = dict(samples(sys.argv[1:])), [], []
    chosen = dict.fromkeys(name for part in sys.argv[1:] or [""] for name in paths if part in name)
    for name in chosen:
        start = time.process_time()
        try:
            results = yc.run(paths[name])
        except Exception as error:
            lines = [f"FAILED: {error!r}"]
            failed.append(name)
        else:
            line, is_far = compared(results)
            far += [name] * is_far
            lines = [line, *results.answer(), *(f"Warning: {x}" for x in results.cautions())]
        print(f"{name}, {time.process_time() - start:.0f} CPU-s", *lines, sep="\n  ", flush=True)
    print(f"Over {FAR:.0%} from the file's own: {', '.join(far) or 'none'}.")
    print(f"Failed: {', '.join(failed) or 'none'}.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
