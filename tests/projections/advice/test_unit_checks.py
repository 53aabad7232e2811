"""An amount a thousand times off the stock's SSB is warned of, wherever it is given."""

import pytest
import toy

from yearclass.projections.advice.forecast import forecast
from yearclass.projections.advice.ices import ices_points
from yearclass.projections.advice.risk import risk
from yearclass.projections.advice.scan import scan
from yearclass.projections.advice.tuning import tune
from yearclass.projections.advice.unit_checks import unit_warnings
from yearclass.projections.simulation.operating_model import operating_model
from yearclass.projections.simulation.rules import Rule

RAMP = Rule.f(0.3).ramp(100)
USES = {
    "Blim": lambda model, x: risk(model, RAMP, blim=x, years=3),
    "A rule's trigger": lambda model, x: risk(model, RAMP.but(trigger=x), blim=50, years=3),
    "A rule's trigger is": lambda model, x: tune(
        model, RAMP, {"trigger": [0, x / 100, x]}, blim=50, years=3
    ),
    "Btrigger": lambda model, x: scan(model, [0, 0.3], blim=50, btrigger=x, years=3, kept=3),
    "Btrigger is": lambda model, x: ices_points(model, blim=50, btrigger=x, years=3, kept=3),
    "tac": lambda model, x: forecast(model, blim=50, tac=x),
    "intermediate_catch": lambda model, x: forecast(model, blim=50, intermediate_catch=x),
}


@pytest.mark.parametrize("name", USES)
def test_each_result_warns(name):
    model = operating_model(toy.stock(), toy.draws(n=4, sigma=0.3))
    for amount, expected in ((80, 0), (0.08, 1), (80_000, 1)):
        unit_errors = [w for w in USES[name](model, amount).warnings if "same units" in w]
        assert [w.startswith(name) for w in unit_errors] == [True] * expected


@pytest.mark.parametrize("data", [toy.stock(), toy.biology()])
def test_every_amount_in_a_rule_is_checked_but_not_an_index(data):
    model = operating_model(data, toy.draws())

    def rules(x):
        parts = RAMP.limit_change(0.2, above=x).smooth(0.5, above=x).floor(x).cap(x).forty_ten(x)
        return [parts, Rule.catch(x), Rule.escapement(x), Rule.steps(x, x)]

    assert unit_warnings(model, {}, [*rules(150), Rule.steps(0.8, 1.2, on="index")]) == ()
    assert len(unit_warnings(model, {}, rules(0.15))) == 9
