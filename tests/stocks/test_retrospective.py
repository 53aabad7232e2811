import pandas as pd
import pytest

from yearclass.foundation.errors import InputError
from yearclass.stocks.reading.retrospective import mohns_rho

WIDE = "year,base,-1,-2\n2020,100,105,130\n2021,200,220,\n2022,300,NA,\n"


def test_mohn_s_rho_in_either_layout(write):
    path = write(WIDE)
    assert mohns_rho(path) == pytest.approx((0.1 + 0.3) / 2)
    long = pd.read_csv(path).melt("year", var_name="peel", value_name="SSB").dropna()
    for columns in (["peel", "year", "SSB"], ["year", "SSB", "peel"]):
        assert mohns_rho(long[columns][::-1]) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,ssb\n2020,100\n2021,90\n", "two or more runs"),
        ("year,ssb,recruitment\n2020,100,5\n2021,90,\n", "not understood"),
        ("peel,ssb,f\n0,100,1\n1,90,1\n", "not understood"),
        ("year,a,b\n2020,100,110\n2021,90,95\n", "each ending in another year"),
        (WIDE.replace("2020,100", "2020,"), "no SSB in 2020"),
        (WIDE.replace("NA", "0"), "in 2022 is 0 or less"),
        (WIDE + "2021,200,220,\n", "2021 twice"),
    ],
)
def test_a_bad_retrospective_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        mohns_rho(write(text))
