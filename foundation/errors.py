"""The one error that bad input raises, and the checks shared by every layer."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the fix."""


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """An error for a name that is not among `choices`, with the nearest one suggested."""
    options = [str(choice) for choice in choices]
    near = difflib.get_close_matches(str(name), options, n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    return InputError(f"Unknown {what} '{name}'.{hint} Choose from: {', '.join(options)}.")


def require_choice(what: str, name: str, choices: Iterable[str]) -> None:
    """Refuse a name that is not among `choices`."""
    options = list(choices)
    if name not in options:
        raise unknown(what, name, options)


def require_number(
    what: str,
    value: object,
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    strict: bool = False,
    whole: bool = False,
) -> None:
    """Refuse anything but a finite number from `lower` to `upper`; `strict` excludes both."""
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number = float(value)
        inside = lower < number < upper if strict else lower <= number <= upper
        if inside and math.isfinite(number):
            return
    bounds = []
    if math.isfinite(lower):
        bounds.append(f" {'above' if strict else 'at least'} {lower:,.10g}")
    if math.isfinite(upper):
        bounds.append(f" {'below' if strict else 'at most'} {upper:,.10g}")
    kind = "a whole number" if whole else "a finite number"
    raise InputError(f"{what} is {value}; give {kind}{',' if bounds else ''}{' and'.join(bounds)}.")
