"""What an assessment model printed of its own benchmarks and forecast.

A field is None or empty where the run does not give it; nothing here is guessed. SSB and catch are
in the stock's units. The fields' names are saved in results.nc, and so cannot change.
"""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

import xarray as xr
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from yearclass.foundation.cautions import as_caution
from yearclass.stocks.biology import Biology

type Years = tuple[int, int]  # both ends included

DIFFER = "benchmarks-differ"  # the code of the warning that a run's tables do not give them


def disagreements(warnings: Iterable[str]) -> tuple[str, ...]:
    """Those of the data's warnings that every equilibrium and projection must repeat."""
    return tuple(x for x in warnings if as_caution(x).code == DIFFER)


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)


class Equilibrium(_Record):
    """An equilibrium at one F. `catch` is all dead catch, and `f` is in the run's own measure."""

    spr: float | None = None
    f: float | None = None
    ssb: float | None = None
    catch: float | None = None
    landings: float | None = None


class ForecastYear(_Record):
    """One year of the run's own forecast. `acl` is its catch, whether fixed or from its rule."""

    year: int
    ofl: float | None = None
    acl: float | None = None
    ssb: float | None = None


class FixedCatch(_Record):
    """What a forecast was told that one fleet takes in one season."""

    year: int
    season: int
    fleet: str
    amount: float
    of: Literal["catch", "landings", "apical F"]
    in_numbers: bool


class ForecastSettings(_Record):
    """Stock Synthesis's forecast.ss, with its years as calendar years.

    The forecast fishes at `limit_f`, which is `given_f` where that is "given". `ramp` lowers the
    catch or F from its full value at `inflection` to none at `cutoff`, both as shares of `anchor`.
    `buffers`, by year, multiply whichever `buffer_on` names. Selectivity, and the fleets' shares of
    F, are means over their years, or None where the run does not average them. Recruitment is
    `recruitment_factor` times the curve, R0, or the mean of `recruitment_years`.

    The limit F is solved on the `benchmark_years` of biology, of selectivity and of the fleets'
    shares. `biomass_target` is a share of the unfished SSB.

    `unread` names each setting that the run used and that this record does not hold.
    """

    limit_f: Literal["SPR target", "MSY", "biomass target", "F0.1", "recent", "given"]
    given_f: float | None = None
    ramp: Literal["catch", "F"] | None
    buffer_on: Literal["catch", "F"] | None
    inflection: float
    cutoff: float
    anchor: Literal["B0", "unfished SSB", "BMSY"]
    buffers: dict[int, float]
    selectivity_years: Years | None
    fleet_share_years: Years | None
    recruitment: Literal["curve", "R0", "mean"]
    recruitment_factor: float
    recruitment_years: Years
    fixed_catches: tuple[FixedCatch, ...]
    benchmark_years: tuple[Years, Years, Years | None] | None = None
    biomass_target: float | None = None
    unread: tuple[str, ...] = ()


def _biology(value: Any) -> Biology:
    return (
        value if isinstance(value, Biology) else Biology.from_dataset(xr.Dataset.from_dict(value))
    )


type _Biology = Annotated[
    Biology, PlainValidator(_biology), PlainSerializer(lambda x: x.to_dataset().to_dict())
]


class Benchmarks(_Record):
    """The run's own curve, reference points and forecast.

    - `curve` has `steepness`, `r0` and `b0`, which is `r0` times the unfished SSB per recruit of
      `b0_year`. `curve_gives` the mean or the median of recruitment, whose log has the SD `sigma`.
    - `biology` is that of the run's equilibria, whose unfished SSB is `unfished_ssb`. Those
      equilibria take the curve with `equilibrium_r0` and `equilibrium_b0`, and its mean.
    - `spr_target` is the equilibrium at the run's target SPR. `msy` is that at the maximum of the
      dead catch or the landings, or else at a proxy, as `msy_is` says.
    - `f_at_spr` maps an SPR to the F that gives it, as a multiple of `biology`'s selectivity.
    - `spr` is by year: the SPR of that year's F and biology.
    - `bycatch_fleets` are those that the run may hold at a fixed F, and `pope` says whether it
      takes its catch by Pope's approximation. Then `biology`'s selectivity is that of the share
      caught at mid-year, and not of F.
    - `bycatch_f` has those that it shows to be held, each with its F at the age that it fishes
      hardest. `biology` holds them so.
    - `forecast` is what the run projected. `forecast_settings` are what it was told to; where they
      are None, `why_no_settings` has a sentence for the user.
    """

    curve: Literal["beverton-holt", "ricker", "constant"] | None = None
    curve_gives: Literal["mean", "median"]
    steepness: float | None = None
    sigma: float | None = None
    r0: float | None = None
    b0: float | None = None
    b0_year: int
    biology: _Biology | None = None
    unfished_ssb: float | None = None
    equilibrium_r0: float | None = None
    equilibrium_b0: float | None = None
    spr_target: Equilibrium | None = None
    msy: Equilibrium | None = None
    msy_is: Literal["catch", "landings", "proxy"] | None = None
    f_at_spr: dict[float, float] = {}
    spr: dict[int, float] = {}
    bycatch_fleets: tuple[str, ...] = ()
    bycatch_f: dict[str, float] = {}
    pope: bool = False
    forecast: tuple[ForecastYear, ...] = ()
    forecast_settings: ForecastSettings | None = None
    why_no_settings: str | None = None
