"""Which fleets are held: those of model.fleets, and the bycatch that the assessment holds."""

import numpy as np

from yearclass.foundation.errors import InputError, require_choice, require_number
from yearclass.projections.arrays import AtAge
from yearclass.projections.presentation import number
from yearclass.projections.simulation.model_settings import Hold, ModelSettings
from yearclass.stocks import averaging, held_fleets
from yearclass.stocks.averaging import fleets_in
from yearclass.stocks.biology import Biology
from yearclass.stocks.held_fleets import HeldF, HeldFleets
from yearclass.stocks.stock import Stock


def holds(data: Stock | Biology, s: ModelSettings) -> dict[str, Hold]:
    of_the_run = held_fleets.of_the_run(data) if isinstance(data, Stock) else {}
    return {fleet: Hold(f=f, ages=ages) for fleet, (f, ages) in of_the_run.items()} | s.fleets


def held_at_equilibrium(stock: Stock, s: ModelSettings) -> HeldFleets:
    """Each at its last level. A recruit's life has no catch in tonnes, so that becomes an F."""
    if s.fleets:
        check_holds(stock, s, averaging.fishery_rows(stock, stock.last_years(1)), selecting=False)
    return {
        fleet: held_fleets.taking(stock, fleet, np.ravel(hold.catch or 0.0)[-1])
        if hold.f is None
        else HeldF(np.ravel(hold.f)[-1], hold.ages or stock.fbar_ages)
        for fleet, hold in holds(stock, s).items()
    }


def holding_notes(stock: Stock, s: ModelSettings) -> list[str]:
    notes = []
    for fleet, (f, (first, last)) in held_at_equilibrium(stock, s).items():
        ages = f"age {first}" if first == last else f"ages {first}–{last}"
        held = f"Equilibria hold the fleet {fleet} at F = {number(f)} at {ages}"
        if fleet not in s.fleets:
            held += ", as the assessment does, and so do projections"
        elif s.fleets[fleet].catch:
            held += ", which takes its catch only from a stock of the present size"
        notes.append(f"{held}.")
    return notes


def check_holds(
    data: Stock | Biology, s: ModelSettings, fishery: AtAge, selecting: bool = True
) -> None:
    """Refuse a fleet of model.fleets that the stock lacks; or, if these rows are `selecting`
    in a projection, one that caught nothing in them."""
    fleets = fleets_in(fishery)
    if s.fleets and set(holds(data, s)) >= set(fleets):
        why = "every fleet is held" if fleets else "the projection has one fleet"
        raise InputError(f"{data.name}: {why}, so none is left for a rule. Change model.fleets.")
    for fleet, hold in s.fleets.items():
        require_choice("fleet in model.fleets", fleet, fleets)
        assert isinstance(data, Stock)
        first, last = hold.ages or data.fbar_ages
        require_number(
            f"The first age of the fleet {fleet}'s F", first, data.ages[0], data.ages[-1]
        )
        require_number(f"The last age of the fleet {fleet}'s F", last, first, data.ages[-1])
        ages = np.resize(data.ages, fishery["selectivity"].shape[1])
        counted = (ages >= first) & (ages <= last) | (hold.f is None)
        if (
            selecting
            and np.any(hold.f or hold.catch)
            and not fishery[f"selectivity of {fleet}"][:, counted].any(axis=1).all()
        ):
            raise InputError(
                f"{data.name}: in a year that gives selectivity, the fleet {fleet} caught nothing"
                f"{'' if hold.f is None else f' at ages {first}–{last}'}, so it cannot be held. "
                "Choose other ages or model.selectivity_years, or set model.resample = false."
            )
