"""The names that people give to columns and tables, and the role that each one means."""

import functools
import re
import unicodedata

from yearclass.stocks.options import ROLES

# Each role is also a name for itself. Names after a | count only if no other column fits.
_NAMES = {
    "year": "yr years yrs season ssbyear spawnyear spawningyear broodyear broodyr byr brood "
    "yearclass yrclass cohort | ar aar jahr annee ano anno date time by",
    "age": "ages ageclass agegroup | wr rings winterrings alder aldur alter edad",
    "sex": "gender",
    "fleet": "fishery gear metier",
    "stock": "stockname stockid stockcode fishstock stockkeylabel | population "
    "cunm cuname conservationunit",
    "recruit_age": "recruitmentage recage ageatrecruitment",
    "recruit_year": "recruitmentyear recyear returnyear",
    "length": "len lengthclass",
    "ssb": "spawners spawner escapement spawningstock spawningbiomass spawningstockbiomass "
    "spawnbio spawnerbiomass spawningstockindex spawningoutput stocksize spawnbiomass "
    "totalspawners totalescapement spn | stock s sp sb spawn esc adults parents",
    "recruitment": "rec recs recr recruit recruits return returns recruitmentindex rectotal "
    "totalrecruits totalrecruitment totalreturn totalreturns | r aeqrecruitment",
    "n": "stockn number numbers stocknumbers natage ntable abundance | count",
    "f": "harvest fishingmortality fatage ftable",
    "selectivity": "sel selection selex selectionpattern exploitationpattern",
    "m": "natmort natmor naturalmortality nm",
    "maturity": "mat matprop propmature proportionmature mature mo",
    "stock_weight": "stockwt wstock west sw stockmeanweight | weight wt w",
    "catch_weight": "catchwt wcatch weca cw catchmeanweight",
    "landings_weight": "landingswt landingweight wlandings wela lw",
    "discards_weight": "discardswt discardweight wdiscards wedi dw",
    "landed_fraction": "landfrac landingsfraction landingfraction lf",
    "catch_n": "catage canum cn catchnumbers",
    "landings_n": "latage lanum landingsnumbers",
    "discards_n": "datage dinum discardsnumbers",
    "f_before_spawning": "harvestspwn fspwn propf fprop pf",
    "m_before_spawning": "mspwn propm mprop pm",
    "fecundity": "fec",
}
YEAR_CLASS = ("broodyear", "broodyr", "byr", "brood", "yearclass", "yrclass", "cohort", "by")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_QUALIFIER = re.compile(r"\b(log\d*|ln|lo|low|lower|hi|high|upper|cv|sd|se)\b", re.IGNORECASE)
_UNIT = re.compile(
    r"(?<=\w)[\s_.,/]+(?:in[\s_])?(k?t|k?g|mt|tonnes|tons|thousands|millions|billions|1?000s?"
    r"|age[\s_.]*\d+)$",
    re.IGNORECASE,
)


def _aliases() -> dict[str, dict[str, int]]:
    names = dict(_NAMES)
    for series, stems in {
        "ssb": "ssb stocksize",
        "recruitment": "recruitment recruits rec",
    }.items():
        for end, words in {"cv": "cv", "low": "lo low lower", "high": "hi high upper"}.items():
            joined = (f"{s}{w} {w}{s}" for s in stems.split() for w in words.split())
            names[f"{series}_{end}"] = " ".join(joined)
    aliases: dict[str, dict[str, int]] = {}
    for role in ROLES:
        sure, _, weak = names[role].partition("|")
        for rank, group in enumerate((f"{role.replace('_', '')} {sure}", weak)):
            for name in group.split():
                aliases.setdefault(name, {})[role] = rank
    return aliases


ALIASES = _aliases()  # name: {role: rank}, where 0 is sure and 1 is weak


def split_unit(heading: str) -> tuple[str, str]:
    """ "SSB (t)" or "ssb_t" as a name and a unit. "SSB (low)" is all name."""
    match = _BRACKETS.search(heading) or _UNIT.search(heading)
    if not match or not match.start() or _QUALIFIER.search(match[1]):
        return heading, ""
    return heading[: match.start()] + heading[match.end() :], match[1].strip()


@functools.lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """A heading without its unit, case, accents, spaces and punctuation."""
    plain = unicodedata.normalize("NFKD", split_unit(heading[:200])[0]).casefold()
    return "".join(filter(str.isalnum, plain))


def spelling(name: str) -> str:
    """A stock's or fleet's name in a form that its usual spellings share."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def role_of(name: str) -> str | None:
    """The role that a name surely means, if any."""
    return next((role for role, rank in ALIASES.get(key(name), {}).items() if rank == 0), None)
