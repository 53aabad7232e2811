"""A report shows the equations that its study used, with verdicts on those very equations."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import toy

import yearclass as yc
from yearclass.models.catalogue import CURVES
from yearclass.models.within_year import MOST_CAUGHT, POPE
from yearclass.reports.equations import equations_html, equations_used
from yearclass.reports.findings import Findings


def study(curve, biology=None, **columns):
    values = dict.fromkeys(curve.parameter_names, 0.5) | {"sigma": 0.4} | columns
    table = pd.DataFrame({"curve": curve.name, **values}, index=range(3))
    biology = biology or toy.biology()
    return Findings(data=biology, biology=biology, draws=yc.Draws(table, {curve.name: curve}))


def entries(findings):
    return {entry.title: entry for group in equations_used(findings) for entry in group.entries}


def test_a_curve_stands_beside_its_estimates_and_its_own_claims():
    shown = entries(study(CURVES["ricker"], alpha=[2.0, 3.0, 4.0], K=300.0))
    assert [x.value for x in shown["ricker"].estimates] == ["3 (2.1 to 3.9)", "300"]
    statuses = {claim.name: claim.status for claim in shown["ricker"].claims}
    assert statuses["ricker-equilibrium"] == "proved" and "hockey-stick-equilibrium" not in statuses
    assert statuses["ricker-chaos"] == "numerically-supported"
    assert "baranov" in [claim.name for claim in shown["Baranov catch, in numbers"].claims]
    assert all(entry.claims and not entry.command for entry in shown.values())
    assert not any("Drift" in title for title in shown)
    drifting = entries(study(CURVES["ricker"], drift_sigma=0.2, drift_rho=0.9))
    assert [x.value for x in drifting["Drift, a year later"].estimates] == ["0.2", "0.9"]


@pytest.mark.parametrize(
    "curve",
    [
        yc.curve("a*S**b*exp(-c*S); 0 < b < 1; c real", name="ricker"),
        yc.curve("a*S/(1 + S)", name="<b>mine</b>"),
        replace(CURVES["ricker"], expression=2 * CURVES["ricker"].expression),
    ],
)
def test_any_other_curve_is_not_checked_and_has_the_command_that_checks_it(curve):
    findings = study(curve)
    entry, page = entries(findings)[curve.name], equations_html(findings)
    assert entry.claims == [] and "not checked" in page and "<b>" not in page
    *command, text = shlex.split(entry.command)
    assert command == ["yearclass", "derive"]
    again = yc.curve(text)
    assert sp.srepr(again.expression) == sp.srepr(curve.expression)
    assert {(p.name, p.lower, p.upper) for p in again.parameters} == {
        (p.name, p.lower, p.upper) for p in curve.parameters
    }


def test_claims_are_not_passed_off_as_those_of_an_adapted_equation():
    ricker = entries(study(CURVES["ricker"].with_covariates(["heat"])))["ricker"]
    assert "heat real" in ricker.command and "without its covariates" in ricker.remark
    biology = toy.biology()
    pope = replace(biology, within_year={POPE: np.full(len(biology.ages), MOST_CAUGHT)})
    shown = entries(study(CURVES["ricker"], pope))
    assert "Baranov catch, in numbers" not in shown
    assert "Pope's approximation" in shown["Survivors to the next age"].remark
