"""What must hold of any study's report, in Chromium: at a desk, on a phone and in print.

A test that has saved a study checks it in one line, with the fixture `check_page(folder)`.
"""

import json
import re
from pathlib import Path

MEASURES = Path(__file__).with_name("measure_page.js").read_text("utf-8")
DESK, PHONE, A4 = 1280, 390, 680  # pixels; the last is within the margins
PRIVATE_WORDS = re.compile(r"\bworlds?\b|\bconvention\b", re.IGNORECASE)
NOT_FOR_SALMON = re.compile(r"SSB|Blim|[Rr]ecruit|[Ss]pawning year")
AMOUNT = re.compile(r"(Catch|Yield|SSB|OFL|Escapement)(,? (in )?\d+)?$")
UNIT = re.compile(r"\b(is|are) in \w|\((\w+ )?(tonnes|fish)\)")
PERCENTAGE = re.compile(r"[-+<>]?[\d,]+(?:\.(\d+))?(%?)(?: ?[*?✗])?")


def faults(page, folder):
    """Each thing that is wrong with the report in a folder of results, in words."""
    framework = json.loads((folder / "summary.json").read_text("utf-8"))["framework"]
    page.open(folder / "report.html", DESK)
    page.ask(MEASURES)
    page.ask("unfold()")
    tables, figures = page.ask("tableTexts()"), page.ask("figures()")
    assert tables and figures
    for table in tables:
        yield from (f"{table['caption']}: {fault}" for fault in _of_table(**table))
    for figure in figures:
        yield from (f"{figure['name']}: {x}" for x in _of_figure(figure, framework == "salmon"))
    for width, media in ((DESK, "screen"), (PHONE, "screen"), (A4, "print")):
        page.resize(width, media=media)
        page.ask("dispatchEvent(new Event('beforeprint'))" if media == "print" else "drawn()")
        yield from (f"At {width} px, {fault}" for fault in _of_layout(page, media == "print"))
    for event in (*page.seen("Runtime.exceptionThrown"), *page.seen("Log.entryAdded")):
        yield f"The browser complains: {event}"
    fetched = [x["request"]["url"] for x in page.seen("Network.requestWillBeSent")]
    yield from (f"It fetches {url}" for url in fetched[1:] if not url.startswith("data:"))


def _of_table(caption, notes, rows, copied):
    for heading, *cells in zip(*rows, strict=True):
        numbers = [match for cell in cells if (match := PERCENTAGE.fullmatch(cell))]
        formats = {(len(x[1] or ""), x[2]) for x in numbers}
        if len(formats) > 1 and (heading.startswith("%") or any(x[2] for x in numbers)):
            yield f"the percentages under {heading} have several formats: {cells}"
    lines = [[cell.removeprefix("'") for cell in line.split("\t")] for line in copied.split("\n")]
    for row in (*rows, [caption], *[[notes]] * bool(notes)):
        if row not in lines:
            yield f"a copy lacks {row}"
    about = " ".join([caption, notes, *rows[0]])
    if any(map(AMOUNT.match, rows[0])) and not UNIT.search(about):
        yield "it does not give the unit of its amounts"
    if words := PRIVATE_WORDS.search(" ".join([about, *(row[0] for row in rows)])):
        yield f"“{words[0]}” is not the field's word"
    if not caption:
        yield f"the table of {rows[0]} has no caption"


def _of_figure(figure, salmon):
    yield from (f"the legend covers {what}" for what in figure["covered"])
    yield from (f"“{text}” runs into its neighbour" for text in figure["crowded"])
    yield from (f"“{text}” is cut off" for text in figure["cut_off"])
    for text in figure["texts"]:
        if PRIVATE_WORDS.search(text) or (salmon and NOT_FOR_SALMON.search(text)):
            yield f"“{text}” is not in the field's words"
    for axis in figure["axes"]:
        if not _has_its_unit(**axis):
            yield f"the axis “{axis['label']}” of {axis['ticks']} has no unit"


def _has_its_unit(label, ticks, titles):
    """Percentages, years and names need none."""
    amounts = [tick for tick in ticks if re.fullmatch(r"[-\d.e]+[kMG]?|10[⁻⁰¹²³⁴-⁹]+", tick)]
    years = not label and all(re.fullmatch(r"(18|19|2\d)\d\d", tick) for tick in amounts)
    named = [label] if label else titles
    return not amounts or years or any(re.search(r" \(.+\)$|^Year|^\w+ year$", x) for x in named)


def _of_layout(page, printed):
    if page.ask("overflow()"):
        yield "the page is wider than the window"
    for table in page.ask("tableViews()"):
        name, beyond = table["caption"][:60], table["beyond"]
        if printed and beyond:
            yield f"{name}: {beyond} columns are off the paper"
        elif int(re.match(r"\d*", table["sign"])[0] or 0) != beyond:
            yield f"{name}: {beyond} columns are out of view, and the page says “{table['sign']}”"
        if not table["last_in_view"]:
            yield f"{name}: the last column cannot be seen whole"
        yield from (f"{name}: “{text}” is out of view" for text in table["lost"])
    for equation in page.ask("equations()"):
        if not (equation["typeset"] and equation["statuses"]) or (printed and equation["cut_off"]):
            yield f"{equation['title']} lacks its whole formula or its status"
