"""Where a projection starts: the end of an assessment or of a brood table, or an equilibrium."""

from dataclasses import replace

import numpy as np

from yearclass.foundation.errors import InputError, require_number
from yearclass.models import population
from yearclass.models.equation import Equation
from yearclass.projections.arrays import Array
from yearclass.projections.equilibrium.cohort import Cohort
from yearclass.projections.equilibrium.per_recruit import by_sex_and_age
from yearclass.projections.equilibrium.reference_points import equilibrium
from yearclass.projections.equilibrium.salmon import last_generation
from yearclass.projections.simulation import calibration
from yearclass.projections.simulation.model_settings import ModelSettings
from yearclass.projections.simulation.timeline import Timeline
from yearclass.stocks.biology import Biology
from yearclass.stocks.draws import Draws
from yearclass.stocks.merging import at_age
from yearclass.stocks.pairs import Pairs
from yearclass.stocks.stock import VARIABLES, Stock


def assessed_past(
    stock: Stock, timeline: Timeline, depth: int, draws: int, s: ModelSettings, given: Array | None
) -> dict[str, Array]:
    """The last `depth` years, oldest first. The sexes' ages follow one another.

    `numbers` is (draw, year, age), `ssb` and `immature` are (draw, year), `survivors` of the last
    year are (draw, age), and its `f` and `catch` are (draw,). Draws differ only if the assessment
    has replicates and `numbers_cv` is above 0. `spread`, by draw, is the part of `numbers_cv`
    that they leave to be added, and `age_spread`, by (draw, age), that of each age's own error.
    `assessed` are the survivors as the assessment has them. `given` are its own numbers, by
    (sex, age), for the year after.
    """
    if len(stock.years) < depth:
        raise InputError(f"{stock.name}: the lags need {depth} past years. Give more, or start_f.")
    catch = stock.summary().catch.iloc[-1]  # it was taken, whatever the recruits were
    assessed = {name: stock.data.variables[name].values[-1] for name in ("n", "f")}
    stock = _with_recruits_replaced(stock, timeline)
    summary, sexes = stock.summary(), [*stock.sexes.values()] or [stock]
    last = {
        name: np.stack([sex.data.variables[name].values[-1] for sex in sexes]) for name in VARIABLES
    }
    drawn = {name: x[None] for name, x in last.items()}  # by (draw, sex, age)
    if stock.replicates is not None and s.numbers_cv:
        rows = np.arange(draws) % stock.replicates.sizes["replicate"]
        for name in ("n", "f"):
            drawn[name] = (
                last[name] * _ratio(stock.replicates[name].values[rows], assessed[name])[:, None]
            )

    def change(term: Equation) -> Array:
        """Each draw's total of a term in the last year, over the assessment's."""
        return _ratio(at_age(term, drawn).sum(axis=(1, 2)), at_age(term, last).sum())

    survivors, estimate = (at_age(population.SURVIVORS, x) for x in (drawn, last))
    spread = np.sqrt(max(s.numbers_cv**2 - np.log(change(population.SSB)).var(), 0.0))
    own = youngest_cv(s) * calibration.OLDER_CV ** np.arange(len(stock.ages))
    shown = np.log(_ratio(survivors.sum(axis=1), estimate.sum(axis=0)).clip(1e-9)).var(axis=0)
    own = np.sqrt(np.clip(s.numbers_cv**2 + own**2 - shown - spread**2, 0.0, own**2))
    given = np.array([timeline.numbers]) if timeline.numbers else given
    if given is not None:
        survivors, estimate = (
            _given_survivors(given, timeline.replace_recruits, x, estimate)
            for x in (survivors, estimate)
        )
    numbers = np.hstack([sex.data.variables["n"].values[-depth:] for sex in sexes])
    first, top = (age - stock.ages[0] for age in stock.fbar_ages)
    f = _ratio(*(x["f"][..., first : top + 1].sum(axis=(-2, -1)) for x in (drawn, last)))
    count = len(survivors)
    values = {
        "numbers": _ending(numbers, drawn["n"].reshape(count, -1)),
        "survivors": survivors.reshape(count, -1),
        "f": summary.fbar.iloc[-1] * f,
        "catch": np.array([catch]),
        "assessed": estimate.reshape(1, -1),
        "spread": np.array([spread]),
        "age_spread": own[None],
    }
    for name, term in (("ssb", population.SSB), ("immature", population.IMMATURE)):
        past = summary[name].to_numpy()[-depth:]
        values[name] = _ending(past, past[-1] * change(term))
    return {name: np.broadcast_to(x, (draws, *x.shape[1:])) for name, x in values.items()}


def youngest_cv(s: ModelSettings) -> float:
    """The error of the newest year class, beyond that which all ages share."""
    return calibration.YOUNGEST_CV * s.numbers_cv if s.calibrated else 0.0


def _ratio(part: Array, whole: Array) -> Array:
    return np.where(whole > 0, part, 1.0) / np.where(whole > 0, whole, 1.0)


def _ending(past: Array, last: Array) -> Array:
    """The past years, by draw, with each draw's own last one."""
    earlier = np.broadcast_to(past[:-1], (len(last), *past[:-1].shape))
    return np.concatenate([earlier, last[:, None]], axis=1)


def _given_survivors(numbers: Array, replaced: int, drawn: Array, assessed: Array) -> Array:
    """Survivors that age into `numbers`, in the assessment's ratios of draws.

    The numbers are by (sex, age), or else are shared between the sexes as the survivors are.
    """
    whole = assessed
    if len(numbers) != len(assessed):
        numbers, whole = numbers.sum(axis=0, keepdims=True), assessed.sum(axis=0, keepdims=True)
    older = numbers[:, 1 - assessed.shape[1] :]
    given = np.hstack([whole[:, :replaced], older[:, replaced:], 0 * whole[:, :1]])
    evenly = len(whole) / len(assessed)
    return np.where(whole > 0, drawn, evenly) * (given / np.where(whole > 0, whole, 1))


def steady_past(
    biology: Biology, draws: Draws, f: float, levels: dict[str, float], depth: int
) -> dict[str, Array]:
    """As `assessed_past`, for each draw's own equilibrium at `f`."""
    recruits = equilibrium(biology, draws, f, covariates=levels).recruitment.values[0]
    if not np.isfinite(recruits).all() or not recruits.any():
        raise InputError(
            f"{biology.name}: at start_f = {f:g} the stock has no finite equilibrium above 0. "
            "Choose another start_f or curve, or start from an assessment."
        )
    one = {name: x[:, 0] for name, x in by_sex_and_age(biology, np.array([f], float)).items()}
    numbers = one["numbers"]
    values = {
        "numbers": np.tile(numbers, (depth, 1)),
        "ssb": np.full(depth, one["ssb"].sum()),
        "immature": np.full(depth, one["immature"].sum()),
        "survivors": Cohort.of(biology).at(f).by_age(population.SURVIVORS),
        "catch": one["catch"].sum(),
    }
    scaled = {name: np.multiply.outer(recruits, x) for name, x in values.items()}
    certain = {
        "spread": np.zeros(len(draws)),
        "age_spread": np.zeros((len(draws), len(biology.ages))),
    }
    return scaled | certain | {"f": np.full(len(draws), f), "assessed": scaled["survivors"]}


def last_broods(data: Stock | Biology, pairs: Pairs | None, s: ModelSettings) -> Pairs | None:
    """Those that a stock that spawns once starts from, unless `start_f` asks for an equilibrium."""
    if pairs is None or s.start_f is not None or isinstance(data, Stock) or not data.spawns_once:
        return None
    return last_generation(pairs)


def past_of_broods(biology: Biology, broods: Pairs, draws: int, depth: int) -> dict[str, Array]:
    """As `assessed_past`: runs and escapements of these broods' mean size, in every draw."""
    run, escapement = broods.recruitment.mean(), broods.ssb.mean()
    if not run * escapement:
        raise InputError(
            f"{biology.name}: its last broods have no fish to start from. Give model.start_f."
        )
    f = max(float(np.log(run / escapement)), 0.0)
    return steady_past(biology, Draws.fixed("constant", draws, R0=run), f, {}, depth)


def check_timeline(data: Stock | Biology, timeline: Timeline, from_assessment: bool) -> None:
    """Refuse a timeline that does not fit the data."""
    if not from_assessment and (timeline.numbers or timeline.replace_recruits):
        raise InputError(
            f"{data.name}: this projection starts from equilibrium, not from an assessment. "
            "Drop forecast.numbers and forecast.replace_recruits."
        )
    count = len(data.ages)
    if timeline.numbers and (len(timeline.numbers) not in (count, count - 1) or count == 1):
        raise InputError(
            f"{data.name}: forecast.numbers has {len(timeline.numbers)} values. Give one for each "
            f"age from {data.ages[0]} to {data.ages[-1]}; the recruits' may be left out."
        )
    if isinstance(data, Stock) and timeline.replace_recruits:
        most = min(count - 1 - data.plus_group, len(data.years))
        require_number("forecast.replace_recruits", timeline.replace_recruits, 0, most)
    assumed_recruitment(data, timeline)


def assumed_recruitment(data: Stock | Biology, timeline: Timeline) -> float | None:
    """The recruitment of the forecast's years, or None if it comes from the curve."""
    if not isinstance(timeline.recruitment, tuple):
        return timeline.recruitment
    if not isinstance(data, Stock):
        raise InputError(
            f"{data.name} has no past recruitment. Give forecast.recruitment a number."
        )
    first, last = timeline.recruitment
    recruits = data.summary().recruitment.reindex(range(first, last + 1))
    if not (recruits > 0).all():
        raise InputError(
            f"{data.name}: forecast.recruitment averages {first}–{last}, but there are no recruits "
            f"in {(recruits > 0).idxmin()}. Choose years with recruits, within {data.years[0]}–"
            f"{data.years[-1]}."
        )
    return float(np.exp(np.log(recruits).mean()))


def _with_recruits_replaced(stock: Stock, timeline: Timeline) -> Stock:
    """Each replaced year class keeps the mortality that the assessment gave it."""
    if not timeline.replace_recruits:
        return stock
    recruits = assumed_recruitment(stock, timeline)

    def replaced(part: Stock, shares: Array) -> Stock:
        n, f, m = (part.data.variables[name].values.copy() for name in ("n", "f", "m"))
        for born in range(-timeline.replace_recruits, 0):
            alive = recruits * shares[born]
            for age, year in enumerate(range(born, 0)):
                n[year, age] = alive
                rates = {"selectivity": f[year, age], "m": m[year, age]}
                alive = population.SURVIVORS("numpy", N=alive, F=1.0, **rates)
        return replace(part, data=part.data.assign(n=part.data.n.copy(data=n)))

    if not stock.sexes:
        return replaced(stock, np.ones(len(stock.years)))
    born = {
        name: sex.data.variables["n"].values[:, 0] + 1e-150 for name, sex in stock.sexes.items()
    }
    sexes = {name: replaced(x, born[name] / sum(born.values())) for name, x in stock.sexes.items()}
    return replace(
        stock, data=stock.data.assign(n=sum(x.data.n for x in sexes.values())), sexes=sexes
    )
