"""A framework's words, the glossary, and a warning's two parts."""

import re
from pathlib import Path

import pytest

from yearclass.foundation.cautions import doubt
from yearclass.projections.advice.frameworks.catalogue import FRAMEWORKS
from yearclass.reports import track_record
from yearclass.reports.glossary import terms_in, unexplained
from yearclass.reports.wording import Wording


@pytest.mark.parametrize(
    ("framework", "written", "read"),
    [
        ("ices", "Blim is 5.", "Blim is 5."),
        ("pfmc", "Blim", "Overfished level"),
        (
            "pfmc",
            "Low. Blim is 5, below Blim.",
            "Low. The overfished level is 5, below the overfished level.",
        ),
        ("pfmc", "P(SSB < Blim) (Prob3)", "P(SSB < overfished level)"),
        ("dfo", "not precautionary", "over the risk limit"),
        ("dfo", "SSB = MSY Btrigger. Give Blim.", "SSB = USR. Give blim."),
        ("salmon", "Recruitment is low at high SSB", "Returns are low at high escapement"),
        (
            "salmon",
            "forecast.recruitment, tables/recruits.csv",
            "forecast.recruitment, tables/recruits.csv",
        ),
        ("salmon", "SSB under My SSB rule", "Escapement under My SSB rule"),
    ],
)
def test_prose_is_reworded_but_names_and_settings_are_not(framework, written, read):
    assert Wording(FRAMEWORKS[framework].words, ("My SSB rule",))(written) == read


def test_a_page_keeps_its_markup_and_its_escapes():
    kept = '<code>SSB</code><ul class="claims"><li>SSB</li></ul><script>SSB < 1</script>'
    page = '<p id="SSB">&lt;b&gt; SSB</p><img alt="&#34;at SSB" src="SSB">'
    expected = '<p id="SSB">&lt;b&gt; escapement</p><img alt="&#34;at escapement" src="SSB">'
    assert Wording(FRAMEWORKS["salmon"].words).html(page + kept) == expected + kept


def test_each_abbreviation_is_read_whole_and_explained_once():
    terms = terms_in("MSY Btrigger, F0.1, F35%, P(F > FMSY), but not Fish, P or S_MSYs")
    assert list(terms) == ["MSY Btrigger", "F0.1", "F35%", "P", "F", "FMSY"]
    assert "35%" in terms["F35%"]
    assert list(unexplained("Spawning stock biomass (SSB), TAC, Blim", before="Blim")) == ["TAC"]


@pytest.mark.parametrize(
    ("finding", "remedy"),
    [
        ("Risks are too low. So is F.", "Give more draws."),
        ("The lag may be wrong.", "If so, leave it out."),
        ("Two errors overlap.", "Both model.f_cv and another stand for it."),
        ("It is assumed. The run has no forecast.ss, and σ = 0.3.", ""),
        ("Check sums differ.", ""),
    ],
)
def test_a_warning_s_remedy_is_told_from_its_finding(finding, remedy):
    caution = doubt("code", f"{finding} {remedy}".strip())
    assert (caution.finding, caution.remedy) == (finding, remedy)


def test_a_setting_in_brackets_is_no_part_of_a_finding():
    assert doubt("code", "F starts at 0 (model.start_f).").finding == "F starts at 0."


def test_the_first_screen_s_hindcasts_are_those_of_the_validation():
    page = (Path(__file__).parents[2] / "docs/validation.md").read_text("utf-8").replace("*", "")
    pairs = (
        *zip(track_record.SSB_CALIBRATED, track_record.SSB_WEAK_PRIORS, strict=True),
        *zip(track_record.SSB_CALIBRATED[:3], track_record.SSB_EQSIM, strict=True),
        *zip(track_record.RETURNS_WITH_DRIFT, track_record.RETURNS_WITHOUT, strict=True),
    )
    for ours, simpler in pairs:
        assert re.search(rf"\b{ours:.1f}%.*\b{simpler:.1f}%", page), (ours, simpler)
    assert f"{track_record.STOCKS} ICES stocks" in page
    assert f"{track_record.SALMON_RUNS} salmon" in page
