"""The shared stocks and the R peers' stored results, as tests use them."""

import functools
import json

from yearclass.stocks.reading.sources import read

STOCKS = ["codCS", "codIceland", "codNS", "codWB", "hadIceland", "ple4", "saiNS", "solKA"]


@functools.cache
def load(shared, name):
    """A stock, and its reference.json."""
    folder = shared / "stocks" / name
    about = json.loads((folder / "about.json").read_text())
    stock = read(
        folder / "at_age.csv",
        fbar_ages=tuple(about["fbar_ages"]),
        plus_group=about["plus_group"] is not None,
    )
    return stock, json.loads((folder / "reference.json").read_text())
