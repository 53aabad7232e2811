"""Which stocks may be used to choose defaults, and which are kept for reporting.

The side follows from the stock's name alone, so a stock is on the same side in every data set and
in every assessment of it. About half are on each.
"""

import hashlib
import re

# Other names under which the data sets hold the same fish.
_SAME = {
    "saiNS": "pok.27.3a46",
    "ple4": "ple.27.420",
    "codIceland": "cod.27.5a",
    "hadIceland": "had.27.5a",
    "codNS": "cod.27.47d20",
    "codCS": "cod.27.7e-k",
    "codWB": "cod.27.22-24",
    "solKA": "sol.27.20-24",
    "spr.27.4": "spr.27.3a4",
    "hom.27.west": "hom.27.2a4a5b6a7a-ce-k8",
}


def stock_key(name: str) -> str:
    """One key for all names of a stock. The salmon of one river count as one stock."""
    name = _SAME.get(name, name)
    if re.search("-(Chinook|Chum|Coho|Pink|Sockeye)", name):
        name = re.sub(r"\b(Early|Late|Wild|Fall|Summer)\b", "", name.split("-")[0])
    name = re.sub(r"(?<!whb\.27\.1)-\d{5}$", "", name)  # the number of a second assessment
    return re.sub(r"\W", "", name).lower()


def is_training(name: str) -> bool:
    """True if defaults may be learnt from this stock, and false if figures may be reported."""
    return hashlib.sha256(stock_key(name).encode()).digest()[0] % 2 == 0
