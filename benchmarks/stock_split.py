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
# Myers's older assessments of the same fish, or of a part of them.
_IN_MYERS = {
    "ane.27.8": "ANCHOBAYB2",
    "ank.27.78abd": "BMONK",
    "cod.27.1-2": "CODNEAR",
    "cod.27.1-2coastN": "CODCOASTNOR",
    "cod.27.21": "CODKAT",
    "cod.27.22-24": "CODBA2224",
    "cod.27.24-32": "CODBA2532",
    "cod.27.47d20": "CODNS CODSKAG CODVIId",
    "cod.27.5a": "CODICE",
    "cod.27.5b1": "CODFAPL",
    "cod.27.6a": "CODVIa",
    "cod.27.7a": "CODIS",
    "cod.27.7e-k": "CODCS",
    "ghl.27.1-2": "GHALNEAR",
    "had.27.1-2": "HADNEAR",
    "had.27.46a20": "HADNS2 HADVIa HADVIa2",
    "had.27.5a": "HADICE HADICE2",
    "had.27.5b": "HADFAPL",
    "had.27.6b": "HADROCK",
    "had.27.7a": "HADIS",
    "her.27.1-24a514a": "HERRNOR",
    "her.27.20-24": "HERR2224",
    "her.27.25-2932": "HERR25-27 HERR25-2932GOR2 HERR282932 HERRGFIN",
    "her.27.28": "HERRGOR",
    "her.27.3031": "HERR302 HERRBOTB2",
    "her.27.3a47d": "HERRNS HERRDOWN",
    "her.27.5a": "HERRIsum",
    "her.27.irls": "HERRCS",
    "hom.27.2a4a5b6a7a-ce-k8": "MACKHICES MACKHWS",
    "hom.27.9a": "MACKHSICES MACKVIIIcIXa",
    "ldb.27.8c9a": "FOURSPOTMEG",
    "mac.27.nea": "MACKNEICES MACKWS",
    "meg.27.7b-k8abd": "MEG7-8 MEG78",
    "meg.27.8c9a": "MEG8c9a",
    "mon.27.78abd": "MONK78",
    "nop.27.3a4": "NPOUTNS",
    "pil.27.8c9a": "SARDVIIIc-IXa",
    "ple.27.21-23": "PLAICKAT PLAICIIIa",
    "ple.27.420": "PLAICNS PLAICSKAG",
    "ple.27.7a": "PLAICIS",
    "ple.27.7d": "PLAIC7d",
    "ple.27.7e": "PLAIC7e",
    "pok.27.1-2": "POLLNEAR",
    "pok.27.3a46": "POLLNS POLLVI",
    "pok.27.5a": "POLLICE",
    "pok.27.5b": "POLLFA",
    "reb.27.1-2": "REDI_II",
    "sol.27.20-24": "SOLEIIIa",
    "sol.27.4": "SOLENS",
    "sol.27.7a": "SOLEIS",
    "sol.27.7d": "SOLEVIId",
    "sol.27.7e": "SOLEVIIe",
    "sol.27.7fg": "SOLECS",
    "sol.27.8ab": "SOLEVIII",
    "spr.27.22-32": "SPRAT22-32 SPRAT2628",
    "whb.27.1-91214": "BWHIT",
    "whg.27.47d": "WHITNS WHITVIId",
    "whg.27.6a": "WHITVIa WHITVIa2",
    "whg.27.7a": "WHITIS WHITIS2",
    "whg.27.7b-ce-k": "WHITCS",
    "BIGEYEEPACIFIC": "BIGEYEEPACIFIC2",
    "STRIPEDBASSUSA": "STRIPEDBASSUSA2",
}
_SAME |= {old: name for name, olds in _IN_MYERS.items() for old in olds.split()}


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
