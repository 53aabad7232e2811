"""The abbreviations that reach a reader, each spelt out once here."""

import re

# A key is a pattern. Its groups fill the braces of the meaning.
TERMS = {
    "SSB": "spawning stock biomass",
    "F": "fishing mortality",
    "M": "natural mortality",
    "Fbar": "the mean F over stated ages",
    "MSY": "maximum sustainable yield",
    "TAC": "total allowable catch",
    "ICES": "International Council for the Exploration of the Sea",
    "SAM": "the state-space assessment model",
    "EqSim": "ICES's program for reference points",
    "Blim": "the SSB below which recruitment is impaired",
    "Bpa": "Blim with a margin for assessment error",
    "(?:MSY )?Btrigger": "the SSB below which F is reduced",
    "B0|SSB0": "unfished SSB",
    r"B(\d+(?:\.\d+)?)%": "{}% of the SSB that mean recruitment gives unfished",
    "BMSY": "the SSB at maximum sustainable yield",
    "R0": "unfished recruitment",
    "SPR": "spawning potential ratio, or SSB per recruit as a share of its unfished level",
    "SPR0": "unfished SSB per recruit",
    "FMSY": "the F for maximum sustainable yield",
    "Flim": "the F with a 50% long-term risk of SSB below Blim",
    r"Fpa|Fp\.05": "the advice rule's target F with a 5% long-term risk",
    "F05": "the constant F with a 5% long-term risk",
    "Fsq": "status quo F",
    "Fcrash": "the lowest F at which the stock dies out",
    "Fmax": "the F with the highest yield per recruit",
    r"F0\.1": "the F at which yield per recruit rises a tenth as fast as at first",
    r"F(\d+(?:\.\d+)?)%": "the F that leaves {}% of unfished SSB per recruit",
    "Flow": "the F at which 90% of past year classes would replace their parents",
    "Fmed": "the F at which half of past year classes would replace their parents",
    "Fhigh": "the F at which 10% of past year classes would replace their parents",
    "Frebuild": "the highest constant F that rebuilds the stock in time",
    "Tmin": "the year of rebuilding with no fishing",
    "Tmax": "the latest year of rebuilding that US rules would allow",
    "OFL": "overfishing limit",
    "ABC": "acceptable biological catch",
    "ACL": "annual catch limit",
    "LRP": "limit reference point",
    "USR": "upper stock reference",
    "S_MSY": "the escapement for maximum sustainable yield",
    "U_MSY": "the harvest rate for maximum sustainable yield",
    "Sgen": "the escapement that recovers to S_MSY in one unfished generation",
    "S0": "unfished escapement",
    "U_crash": "the lowest harvest rate at which the run dies out",
    "Prob1": "the mean yearly risk",
    "Prob2": "the risk of at least one such year",
    "Prob3": "the highest yearly risk",
    r"P(?=\()": "probability",
    "draws": "simulations, each with its own plausible parameters",
    "SD": "standard deviation",
    "SE": "standard error",
    "CV": "coefficient of variation",
    "MC": "Monte Carlo",
    r"AR\(1\)": "first-order autoregression",
    "R-hat": "the chains' disagreement, which should be at most 1.01",
    "ESS": "effective sample size",
    "LOO": "leave-one-out",
    "elpd": "expected log predictive density",
    "Pareto k": "a check of the leave-one-out score, which should be at most 0.7",
    "AIC": "Akaike's information criterion",
    "CRPS": "continuous ranked probability score",
}
_PATTERNS = {re.compile(pattern): meaning for pattern, meaning in TERMS.items()}
# The longest first, so that "MSY Btrigger" is not read as "MSY", nor "F0.1" as "F".
_ANY = re.compile(rf"(?<![\w.-])(?:{'|'.join(sorted(TERMS, key=len, reverse=True))})(?!\w)")


def spelt(term: str) -> str:
    """As running text has it at first use: "spawning stock biomass (SSB)"."""
    return f"{terms_in(term)[term]} ({term})"


def terms_in(text: str) -> dict[str, str]:
    """The meaning of each abbreviation in a text, in order of first use."""
    starts = {use[0]: use.start() for use in _ANY.finditer(text)}
    return {
        term: meaning.format(*match.groups())
        for term, start in starts.items()
        for pattern, meaning in _PATTERNS.items()
        if (match := pattern.match(text, start)) and match[0] == term
    }


def unexplained(text: str, before: str = "") -> dict[str, str]:
    """The terms of a text that neither it nor the text `before` it has explained."""
    known, lower = terms_in(before), text.lower()
    return {
        term: meaning
        for term, meaning in terms_in(text).items()
        if term not in known and f"{meaning} ({term})".lower() not in lower
    }
