"""Programs written against a release keep working."""

from pathlib import Path

import interface

RELEASES = sorted((Path(__file__).parent / "releases").glob("*.txt"))


def test_every_promise_of_every_release_is_kept():
    promised = {line for path in RELEASES for line in path.read_text("utf-8").splitlines()}
    assert len(promised) > 1500
    assert sorted(promised - set(interface.promises())) == []
