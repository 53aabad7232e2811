"""Users' names stay as they were typed, in spreadsheets and in figures."""

import csv
import io
import logging
import warnings
from xml.etree import ElementTree

import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from yearclass.reports import style
from yearclass.reports.lettering import literal
from yearclass.reports.study_report import _svg as as_svg
from yearclass.reports.tables import as_csv


@given(st.text("a;,\t\r\n \"'=+-@＝", max_size=8))
@example("a;=X()")
@example('a,;"=X()"')
@example("a\t @X()")
@example("a,\n-X()")
def test_no_way_of_splitting_a_table_finds_a_formula(name):
    table = pd.DataFrame({"n": [1], "category": pd.Categorical([name]), "list": [[name]]})
    table[name] = name
    text = as_csv(table.set_axis([name])).decode("utf-8-sig")
    for separator in ",;\t":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        cells = [cell.strip().lstrip('" ') for row in rows for cell in row]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@＝"))]


def test_harmless_text_and_numbers_are_written_as_they_are():
    table = pd.DataFrame({"rule": ["F = 0.3; cap-and-floor", None], "change": [-0.5, 1.0]})
    assert as_csv(table).decode("utf-8-sig") == "rule,change\nF = 0.3; cap-and-floor,-0.5\n,1.0\n"


@pytest.mark.parametrize("name", ["_low", "$x^$ and $y", r"a\$b$", "真鱈 대구", "ปลา مرحبا 🐟"])
def test_a_name_is_drawn_as_it_was_typed(name, caplog):
    ax = style.axes(None, name, name)
    ax.plot([0, 1], label=literal(name))
    style.title(ax, name)
    style.legend(ax)
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.WARNING):
        ax.figure.savefig(io.BytesIO(), format="png")
        svg = ElementTree.fromstring(as_svg(ax))
    shown = [text.removeprefix("\N{ZERO WIDTH SPACE}") for text in svg.itertext()]
    assert shown.count(name) == 4
    assert not caplog.records


def test_a_control_character_does_not_spoil_a_figure():
    svg = ElementTree.fromstring(as_svg(style.axes(None, "a\x01b\tc", "")))
    assert "a b c" in svg.itertext()
