import copy
import json
import pickle

import pytest

from yearclass.foundation.cautions import Severity, as_caution, doubt, grave, gravest_first, note
from yearclass.stocks.saving import strict

WARNING = grave("not-converged", "It has not converged.")


def kind(warning):
    return warning.code, warning.severity


def test_it_is_its_own_text():
    assert WARNING == WARNING.text == "It has not converged."
    assert type(WARNING.text) is str
    assert json.dumps([WARNING]) == '["It has not converged."]'
    assert list(dict.fromkeys([WARNING, WARNING.text])) == [WARNING]


def test_plain_documents_hold_plain_strings():
    assert type(strict({"warnings": (WARNING,)})["warnings"][0]) is str


@pytest.mark.parametrize(
    "passed",
    [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x)), as_caution],  # noqa: S301
)
def test_it_keeps_its_kind(passed):
    assert (passed(WARNING), kind(passed(WARNING))) == (WARNING, ("not-converged", Severity.GRAVE))


def test_other_words_keep_the_kind_and_plain_text_has_none():
    named = WARNING.reworded(f"cod: {WARNING}")
    assert (named, kind(named)) == ("cod: It has not converged.", kind(WARNING))
    assert kind(as_caution("Look out.")) == ("other", Severity.DOUBT)


def test_the_gravest_come_first_and_repeats_of_a_kind_last():
    given = [note("a", "1"), "2", grave("b", "3"), grave("b", "4"), doubt("c", "5"), "6", "2"]
    assert gravest_first(given) == ["3", "2", "5", "6", "1", "4"]
