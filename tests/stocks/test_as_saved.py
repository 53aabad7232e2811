"""Files as people really save them give the clean file's result, or name the ambiguity."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from yearclass.foundation.errors import InputError
from yearclass.stocks.formats.files import cells
from yearclass.stocks.formats.files.text import decode
from yearclass.stocks.reading.sources import read

CLEAN = "year,ssb,recruitment\n1998,1200.5,30\n1999,980.25,41000\n2000,1500,52.5\n2001,0.75,63\n"
EXPECTED = [[1998, 1200.5, 30], [1999, 980.25, 41000], [2000, 1500, 52.5], [2001, 0.75, 63]]
BODY = CLEAN.partition("\n")[2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = CLEAN.splitlines()


def relabel(*years):
    rows = (f"{year},{line[5:]}" for year, line in zip(years, LINES[1:], strict=True))
    return "\n".join([LINES[0], *rows])


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Þorskur við Ísland\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "quoted decimal commas": '"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "spaces and decimal commas": EUROPEAN.replace(";", "  "),
    "thousands commas": CLEAN.replace("41000", '"41,000"'),
    "thousands points": EUROPEAN.replace("41000", "41.000").replace("1200", "1.200"),
    "thousands spaces": CLEAN.replace(",", "\t").replace("41000", "41\u202f000"),
    "exponents": CLEAN.replace("41000", "4.1E+04").replace("0.75", ".75D0"),
    "aligned": "Stock and recruits by year\n#  " + CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "titles": "Cod, 2020 assessment,\nExported,2020,12\n,,\n" + CLEAN,
    "units row": LINES[0] + "\n,(t),(millions)\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "footers": CLEAN + "Mean,920,10286\nSource: ICES, 2020\n* provisional\n",
    "trailing commas": LINES[0] + "\n" + BODY.replace("\n", ",\n"),
    "offset": "\n".join(f",,{line}" for line in LINES),
    "row names": LINES[0] + "".join(f'\n"{i}",{x}' for i, x in enumerate(LINES[1:], 1)),
    "unsorted": "\n".join([LINES[0], *LINES[:0:-1]]),
    "on its side": pd.DataFrame(EXPECTED, columns=LINES[0].split(",")).T.to_csv(header=False),
    "usual names": " Brood Year ,ESCAPEMENT,Return\n" + BODY,
    "stock as spawners": "yr,Stock,Rec\n" + BODY,
    "units in names": "Year,SSB (t),recruits_thousands\n" + BODY,
    "seasons": relabel("98–99", "99–00", "00–01", "01–02"),
    "long seasons": relabel("1998/99", "1999/2000", "2000-01", "2001/2"),
    "two digits": relabel(98, 99, "00", "01"),
    "other years": relabel("1998.0", "1999-01-01", "15/06/2000", "2001*"),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_gives_the_clean_result(write, form):
    assert read(write(FORMS[form])).to_frame().values.tolist() == EXPECTED


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", "-", ".", "#N/A", "#DIV/0!", "null"])
def test_a_missing_value_is_left_out_and_named(write, spelling):
    pairs = read(write(CLEAN.replace("52.5", spelling)))
    assert pairs.year.tolist() == [1998, 1999, 2001]
    assert any("SSB of 2000" in note for note in pairs.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year;ssb;rec\n1990;1.234;5\n1991;950;6\n", r"line 2.*could be 1.234 or 1234.*decimal"),
        ("year\tssb\trec\n1990\t1,234\t5\n1991\t950\t6\n", "could be 1234 or 1.234"),
        (EUROPEAN.replace("980,25", "1.234"), "could be 1.234 or 1234"),
        (EUROPEAN.replace("0,75", "0.75"), "line 5, year 2001.*decimal mark ','"),
        (CLEAN.replace("1200.5", "1200,5"), "line 2 has 4 fields under 3"),
        (CLEAN.replace(",", " ").replace("1500 ", ""), "line 4 has 2 fields under 3"),
        (CLEAN.replace("1500", "about 1500"), "line 4, year 2000, column 'ssb'.*not a number"),
        (CLEAN.replace("1500", "1e999"), "year 2000.*infinite"),
        (CLEAN.replace("1500", "-999"), "ssb is -999 at year 2000.*missing value"),
        (CLEAN.replace("1500", '"1500'), "line 4 opens a quote"),
        (CLEAN.replace("2000", "2000-05"), "'2000-05' is not a year"),
        (CLEAN.replace("2000", "00"), "no century"),
        (CLEAN.replace("2000", "1998"), "year 1998 is on both line 2 and line 4"),
        ("year,ssb,spawners,rec\n1990,1,2,3\n", "'ssb' and 'spawners' could each be ssb"),
        ("year,log(ssb),rec\n1990,1,2\n", "no column was recognised as ssb"),
        (BODY, "add a row of names"),
        (LINES[0], "no rows of numbers"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (b"PK\x03\x04 cut short", "cannot open it as a workbook"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot read it"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_refusal_names_the_file_and_the_cause(write, content, message):
    with pytest.raises(InputError, match=r"data\.csv.*" + message):
        read(write(content))


def test_an_option_settles_an_ambiguous_number(write):
    path = write("year;ssb;rec\n1990;1.234;5\n1991;950;6\n")
    assert read(path, decimal=",").ssb[0] == 1234
    assert read(path, decimal=".").ssb[0] == 1.234


def test_a_guess_at_the_decimal_mark_is_a_warning(write):
    pairs = read(write("year;ssb;rec\n1990;1,234;5\n1991;950;6\n"))
    assert pairs.ssb[0] == 1.234
    assert "'1,234' was read as 1.234" in pairs.warnings[0]


def test_an_extra_field_on_every_row_does_not_shift_the_columns(write):
    with pytest.raises(InputError, match="4 fields under 3"):
        read(write("year,ssb,rec\n1,500,30,7\n2,800,41,8\n3,650,35,9\n"))


def test_a_code_page_is_stated_and_can_be_given(write):
    path = write("stock,year,ssb,rec\nтреска,1990,1,2\n".encode("cp1251"))
    assert "Windows-1252" in read(path).notes[0]
    assert read(path, encoding="cp1251").name == "треска"
    assert decode(write("a = 'ð'\r\n".encode("utf-16"))) == "a = 'ð'\n"


def test_workbooks(tmp_path, long):
    path = tmp_path / "book.xlsx"
    pairs = pd.DataFrame(EXPECTED, columns=["Year", "SSB", "Recruits"])
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["A made-up stock"]}).to_excel(book, sheet_name="Notes")
        pairs.to_excel(book, sheet_name="Pairs", startrow=3, startcol=2, index=False)
    assert read(path).to_frame().values.tolist() == EXPECTED
    with pd.ExcelWriter(path, mode="a") as book:
        long.set_index(["year", "age"]).to_excel(book, sheet_name="At age")  # merges the years
    with pytest.raises(InputError, match="Pairs, At age each hold a table"):
        read(path)
    np.testing.assert_allclose(read(path, sheet="at age").summary(), read(long).summary())
    pairs.to_csv(text := tmp_path / "pairs.csv", index=False)
    assert any("sheet has no effect" in note for note in read(text, sheet="Pairs").notes)


def test_data_frames_with_years_in_the_index():
    frame = pd.DataFrame(EXPECTED, columns=["year", "ssb", "rec"]).set_index("year")
    for form in (frame, frame.rename_axis(None), frame.astype(str), frame.convert_dtypes()):
        assert read(form).to_frame().values.tolist() == EXPECTED


@given(
    st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=5),
    st.sampled_from([".", ","]),
    st.sampled_from(["", " ", "'", "other"]),
    st.integers(0, 6),
)
def test_any_spelling_of_a_number_is_read_right_or_questioned(values, mark, group, digits):
    group = {".": ",", ",": "."}[mark] if group == "other" else group
    texts = [f"{x:,.{digits}f}".translate({ord(","): group, ord("."): mark}) for x in values]
    expected = [float(f"{x:.{digits}f}") for x in values]
    assert cells.numbers(texts, str, [], decimal=mark).tolist() == expected
    warnings = []
    try:
        guessed = cells.numbers(texts, str, warnings, delimiter="\t").tolist()
    except InputError as error:
        assert "could be" in str(error)
    else:
        assert guessed == expected or warnings
