"""Percentages: one format for a column, rounded once, and never across a limit."""

import re
from fractions import Fraction

import pandas as pd
import pytest

from yearclass.projections.presentation import as_text, percent, percent_change


@pytest.mark.parametrize(
    ("share", "limit", "decimals", "text"),
    [
        (0.27, None, 1, "27.0%"),
        (0.0325, None, 1, "3.3%"),
        (0.032499, None, 1, "3.2%"),  # by way of 3.25 it would be 3.3
        (0.0504, 0.05, 1, ">5.0%"),
        (0.0496, 0.05, 1, "<5.0%"),
        (1 - 0.95, 0.05, 1, "5.0%"),
        (0.025, 0.025, 0, "2.5%"),
        (0.0004, 0.05, 1, "<0.1%"),
        (0.996, None, 0, ">99%"),
        (0, 0.05, 1, "0.0%"),
        (1, 0.05, 0, "100%"),
        (float("nan"), 0.05, 1, "–"),
    ],
)
def test_percentages_worked_by_hand(share, limit, decimals, text):
    assert percent(share, limit, decimals) == text


@pytest.mark.parametrize("limit", ["0.05", "0.025", "0.0125", "0.5"])
@pytest.mark.parametrize("decimals", [0, 1])
def test_a_reader_puts_every_risk_on_its_true_side_of_the_limit(limit, decimals):
    limit = Fraction(limit)
    for risk in (limit + Fraction(n, 20_000) for n in range(-200, 200)):
        sign, digits = re.fullmatch(
            "([<>]?)(.*)%", percent(float(risk), float(limit), decimals)
        ).groups()
        read = Fraction(digits) / 100 + {"": 0, "<": -1, ">": 1}[sign] * Fraction(1, 10**9)
        assert (read > limit, read < limit) == (risk > limit, risk < limit)
        assert abs(read - risk) <= Fraction(1, 10 ** (2 + decimals))


def test_changes_have_their_sign():
    assert [*map(percent_change, (0.15, -1, -1e-7, 12.5))] == [
        "+15.0%",
        "-100.0%",
        "0.0%",
        "+1,250.0%",
    ]


def test_a_column_has_one_format():
    shares = [0.01, 0.001, 0.27, 0.1004]
    text = as_text(pd.DataFrame({"prob3": shares, "prob3_error": shares, "f": shares}), limit=0.1)
    assert list(text.prob3) == ["1.0%", "0.1%", "27.0%", ">10.0%"]
    assert list(text.prob3_error) == ["1.0%", "0.1%", "27.0%", "10.0%"]
    assert list(text.f) == ["0.01", "0.001", "0.27", "0.1"]
