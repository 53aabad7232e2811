"""Prior distributions: read from text, taken from the literature, or made by default.

Every prior is `shift + scale × raw`, where `raw` follows a standard form of its family. A change
of units then touches `shift` and `scale` only.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from yearclass.foundation.errors import InputError, unknown

INF = math.inf
USAGE = {
    "lognormal": "lognormal(mean of the log, SD of the log)",
    "logstudent": "logstudent(centre of the log, its scale, degrees of freedom of 1 or more)",
    "normal": "normal(mean, SD)",
    "halfnormal": "halfnormal(SD)",
    "gamma": "gamma(shape, rate)",
    "uniform": "uniform(lower, upper)",
    "beta": "beta(a, b) or beta(a, b, lower, upper)",
    "logitnormal": "logitnormal(mean, SD) or logitnormal(mean, SD, lower, upper)",
    "fixed": "fixed(value)",
}
SUPPORT = {
    "lognormal": (0.0, INF),
    "logstudent": (0.0, INF),
    "normal": (-INF, INF),
    "gamma": (0.0, INF),
    "beta": (0.0, 1.0),
    "logitnormal": (0.0, 1.0),
    "fixed": (-INF, INF),
}


@dataclass(frozen=True)
class Prior:
    """`raw` is lognormal(a, b), normal(0, 1), gamma(a, 1), beta(a, b) or logitnormal(a, b);
    or for logstudent, exp(b·t) with a degrees of freedom.

    `cut` truncates `raw`. A `relative` prior is on the parameter as it would be for scaled data;
    any other is in the data's units.
    """

    family: str
    a: float = 0.0
    b: float = 1.0
    shift: float = 0.0
    scale: float = 1.0
    cut: tuple[float, float] | None = None
    relative: bool = False
    source: str = "default"

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of `raw`."""
        return self.cut or SUPPORT[self.family]

    def value(self, raw: Any) -> Any:
        return self.shift + self.scale * raw

    def within(self, name: str, lower: float, upper: float) -> "Prior":
        """This prior, truncated to a parameter's domain."""
        if self.family == "fixed":
            if lower < self.shift < upper:
                return self
        else:
            low, high = ((end - self.shift) / self.scale for end in (lower, upper))
            cut = (max(low, self.bounds[0]), min(high, self.bounds[1]))
            if cut[0] < cut[1] and self._standard(cut[1]) - self._standard(cut[0]) > 1e-3:
                return self if cut == self.bounds else replace(self, cut=cut)
        raise InputError(
            f"The prior {self} lies outside the range of {name}, {lower:g} to {upper:g}. "
            "Move it inside."
        )

    def raw_quantile(self, probability: Any) -> Any:
        low, high = (self._standard(end) for end in self.bounds)
        return self._standard(low + (high - low) * probability, inverse=True)

    def _standard(self, x: Any, inverse: bool = False) -> Any:
        """The distribution function of `raw` before truncation, or its inverse."""
        from scipy import special as f

        a, b = self.a, self.b
        match self.family:
            case "lognormal":
                return (
                    math.e ** (a + b * f.ndtri(x)) if inverse else f.ndtr((f.xlogy(1, x) - a) / b)
                )
            case "logstudent":
                return math.e ** (b * f.stdtrit(a, x)) if inverse else f.stdtr(a, f.xlogy(1, x) / b)
            case "gamma":
                return f.gammaincinv(a, x) if inverse else f.gammainc(a, x)
            case "beta":
                return f.betaincinv(a, b, x) if inverse else f.betainc(a, b, x)
            case "logitnormal":
                return f.expit(a + b * f.ndtri(x)) if inverse else f.ndtr((f.logit(x) - a) / b)
        return f.ndtri(x) if inverse else f.ndtr(x)

    def times(self, factor: float) -> "Prior":
        return replace(self, shift=self.shift * factor, scale=self.scale * factor)

    def __str__(self) -> str:
        ends = (self.shift, self.shift + self.scale)
        family, size = self.family, abs(self.scale)
        numbers: tuple[float, ...]
        match family:
            case "fixed":
                numbers = (self.shift,)
            case "normal":
                numbers = (self.shift, size)
            case "lognormal":
                numbers = (self.a + math.log(size), self.b)
            case "logstudent":
                numbers = (math.log(size), self.b, self.a)
            case "gamma":
                numbers = (self.a, 1 / size)
            case "beta" if self.a == self.b == 1:
                family, numbers = "uniform", ends
            case _:
                numbers = (self.a, self.b, *(() if ends == (0, 1) else ends))
        text = f"{family}({', '.join(f'{x + 0:.4g}' for x in numbers)})"
        if family in ("lognormal", "gamma") and (self.shift or self.scale < 0):
            text = f"{self.shift:.4g} {'+' if self.scale > 0 else '-'} {text}"
        if self.cut:
            low, high = (round(self.value(end) / size, 9) * size + 0 for end in self.cut)
            text += f", truncated to {low:.4g} to {high:.4g}"
        return text


def uniform(lower: float, upper: float) -> Prior:
    return Prior("beta", 1.0, 1.0, lower, upper - lower)


def fixed(value: float) -> Prior:
    return Prior("fixed", shift=value, scale=0.0)


def lognormal(centre: float, spread: float) -> Prior:
    return Prior("lognormal", b=spread, scale=math.exp(centre))


def _from_percentiles(low: float, median: float, high: float) -> Prior:
    """The logit-normal on 0.2 to 1 with this median and this 20th-to-80th percentile width."""
    low, median, high = (math.log((h - 0.2) / (1 - h)) for h in (low, median, high))
    return Prior("logitnormal", median, (high - low) / (2 * 0.841621), 0.2, 0.8)


def _beta(mean: float, sd: float, lower: float, upper: float) -> Prior:
    width = upper - lower
    share = (mean - lower) / width
    size = share * (1 - share) / (sd / width) ** 2 - 1
    return Prior("beta", share * size, (1 - share) * size, lower, width)


_MYERS = {
    "clupeidae": (0.49, 0.71, 0.86),
    "gadidae": (0.67, 0.79, 0.87),
    "pleuronectidae": (0.71, 0.80, 0.87),
    "soleidae": (0.72, 0.84, 0.91),
    "scombridae": (0.30, 0.52, 0.72),
}
# Every prior on h here was estimated for the Beverton-Holt curve.
PUBLISHED = {
    "h": {
        "shertzer-conn": Prior("beta", 5.94, 1.97),
        "thorson-dorn-rockfish": _beta(0.718, 0.158, 0.2, 1.0),
        **{f"myers-{family}": _from_percentiles(*h) for family, h in _MYERS.items()},
    },
    "sigma": {"thorson": Prior("gamma", (0.74 / 0.35) ** 2, scale=0.35**2 / 0.74)},
    "rho": {"thorson": _beta(0.43, 0.28, -1.0, 1.0)},
}

# Weak, and zero at the ends of their ranges, where the posterior would otherwise form a funnel.
DEFAULTS = {
    "sigma": lognormal(-0.5, 1.0),
    "rho": Prior("beta", 2.0, 2.0, -1.0, 2.0),
    "nu": Prior("gamma", 2.0, shift=2.0, scale=10.0),
    "ssb_mean": Prior("normal"),
    "ssb_sd": lognormal(-0.7, 1.0),
}
# Chosen by benchmarks/drift_priors.py, for how they forecast many real stocks.
DRIFT_DEFAULTS = {
    "sigma": lognormal(0.0, 0.5),
    "drift_ratio": lognormal(0.0, 0.8),
    "drift_rho": fixed(0.98),
}
# The name of a prior on the slope at the origin times the unfished SSB per recruit.
ALPHA_K0 = "alpha_k0"
# Mean and SD of log(alpha·k0) for a new stock, from benchmarks/slope_priors.py.
LEARNT_SLOPES = {"beverton-holt": (2.8, 0.9), "ricker": (2.1, 0.8), "hockey-stick": (2.7, 0.9)}
SALMON_SLOPES = {"beverton-holt": (2.5, 0.6), "ricker": (1.2, 0.5), "hockey-stick": (2.4, 1.2)}
# Of a breakpoint over the highest SSB. A beta, like the uniform, so one sampler serves both.
LEARNT_BREAKPOINT = Prior("beta", 0.25, 1.0)
SHIFT = Prior("normal")  # of log productivity, from one regime to the next


def read_prior(name: str, text: str) -> Prior:
    """The prior for the parameter `name`, from text such as "beta(2, 3)" or a published name."""
    text = text.strip().lower()
    published = PUBLISHED.get(name, {})
    if text in published:
        return replace(published[text], source=text)
    call = re.fullmatch(r"([a-z_-]+)\s*\((.*)\)", text)
    family = re.sub("[_-]", "", call[1]) if call else None
    if call is None or family not in USAGE:
        raise unknown(f"prior for {name}", text, [*USAGE.values(), *published])
    try:
        numbers = [float(part) for part in call[2].split(",")]
    except ValueError:
        numbers = []
    prior = _from_numbers(family, numbers) if all(map(math.isfinite, numbers)) else None
    if prior is None:
        raise InputError(
            f"Cannot use the prior '{text}' for {name}. Write {USAGE[family]}, with plain numbers, "
            "any SD, shape or rate above 0, and the lower end below the upper."
        )
    return replace(prior, source="given")


def _from_numbers(family: str, numbers: list[float]) -> Prior | None:
    match family, numbers:
        case "fixed", [value]:
            return fixed(value)
        case "lognormal", [centre, spread] if 0 < spread <= 100 and abs(centre) < 300:
            return lognormal(centre, spread)
        case "logstudent", [centre, spread, degrees] if degrees >= 1:
            normal = _from_numbers("lognormal", [centre, spread])
            return normal and replace(normal, family=family, a=degrees)
        case "normal", [mean, sd] if sd > 0:
            return Prior("normal", shift=mean, scale=sd)
        case "halfnormal", [sd] if sd > 0:
            return Prior("normal", scale=sd, cut=(0.0, INF))
        case "gamma", [shape, rate] if shape > 0 and rate > 0:
            return Prior("gamma", shape, scale=1 / rate)
        case "uniform", [lower, upper] if lower < upper:
            return uniform(lower, upper)
        case "beta" | "logitnormal", [a, b]:
            return _from_numbers(family, [a, b, 0.0, 1.0])
        case "beta" | "logitnormal", [a, b, lower, upper] if b > 0 and lower < upper:
            return Prior(family, a, b, lower, upper - lower) if a > 0 or family != "beta" else None
    return None
