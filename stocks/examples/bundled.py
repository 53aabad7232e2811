"""The data that ships with yearclass."""

from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any

from yearclass.foundation.errors import require_choice
from yearclass.stocks.examples import simulate_cod
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.reading.sources import as_pairs, read
from yearclass.stocks.stock import Stock

# What the files do not say, as options of `read`.
EXAMPLES: dict[str, dict[str, Any]] = {
    "simulated-cod": {
        "name": "Simulated cod",
        "fbar_ages": simulate_cod.FBAR_AGES,
        "plus_group": True,
        "ssb_unit": "thousand tonnes",
        "recruitment_unit": "millions",
    },
    "tiger-prawns": {
        "name": "Exmouth Gulf tiger prawns",
        "ssb_unit": "index",
        "recruitment_unit": "index",
    },
}


def example_path(name: str) -> Path:
    """The CSV file of "simulated-cod" or "tiger-prawns"."""
    require_choice("example", name, EXAMPLES)
    file = resources.files("yearclass.stocks.examples") / f"{name.replace('-', '_')}.csv"
    return Path(str(file))


def example(name: str) -> Stock | Pairs:
    """ "simulated-cod", a simulated `Stock`, or "tiger-prawns", real `Pairs` with covariates."""
    data = read(example_path(name), **EXAMPLES[name])
    if isinstance(data, Stock):
        truth = ", ".join(f"{n} = {value:g}" for n, value in simulate_cod.TRUTH.items())
        note = f"The data is simulated, from a Beverton-Holt curve with {truth}."
        return replace(data, published={"blim": simulate_cod.BLIM}, notes=(note, *data.notes))
    note = "Real data from Penn and Caputi (1986), already paired, as given by Haddon (2011)."
    return replace(as_pairs(data), notes=(note,))
