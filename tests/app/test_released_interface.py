"""Programs written against a release keep working."""

from pathlib import Path

import interface

RELEASES = sorted((Path(__file__).parent / "releases").glob("*.txt"))

# Numbers that became None, which stands for the same number unless the stock is long-lived, or the
# draws know their lag.
FOLLOW_THE_STOCK = {
    **dict.fromkeys(("scan(years", "ices_points(years"), " = 200"),
    **dict.fromkeys(("scan(kept", "ices_points(kept"), " = 50"),
    **dict.fromkeys(("risk(years", "tune(years"), " = 30"),
    "salmon_model(generation at 1": " = 1",
}


def test_every_promise_of_every_release_is_kept():
    promised = {line for path in RELEASES for line in path.read_text("utf-8").splitlines()}
    assert len(promised) > 1500
    for argument, default in FOLLOW_THE_STOCK.items():
        promised.remove(f"argument {argument}{default})")
        promised.add(f"argument {argument} = None)")
    assert sorted(promised - set(interface.promises())) == []
