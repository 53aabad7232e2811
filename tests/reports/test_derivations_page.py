import re
from html.parser import HTMLParser

import sympy as sp

from yearclass.derivations.claims.everything import built_in
from yearclass.derivations.reading import read_steps
from yearclass.derivations.results import Verification
from yearclass.derivations.verdict import Verdict
from yearclass.derivations.verify import judge
from yearclass.reports.derivations import derivations_page


def tags(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


def test_every_built_in_step_is_typeset_and_nothing_is_fetched():
    claims = built_in()
    unchecked = tuple(judge(claim, lambda *_: Verdict("undecided")) for claim in claims)
    page = derivations_page(Verification(unchecked))
    every = [*claims, *(claim.correction for claim in claims if claim.correction)]
    relations = sum(1 + len(step.where) for claim in every for step in claim.steps)
    assert sum(tag == "math" for tag, _ in tags(page)) == relations
    assert not re.search(r"https?:|src=|>\\[a-z]", page)
    assert "Failed" in page


def test_the_page_says_what_was_held_fixed():
    claim = read_steps(["given Z = F + M", "diff(Z, F) = 1"], [], "mine")
    page = derivations_page(Verification((judge(claim),)))
    assert "As F varies, Z moves with it; M is held fixed." in page


def test_the_first_wrong_step_is_marked_and_users_text_stays_text():
    odd = sp.Symbol(r"\text{<script>}\href{elsewhere}{x}")
    lines = ["x + x", "2*x  # <b>twice</b>", "3*x", odd]
    page = derivations_page(Verification((judge(read_steps(lines, [], "<i>mine</i>")),)))
    assert page.count("First wrong step") == 1
    assert re.search(r'class="wrong">\s*<td class="number">3<', page)
    assert "&lt;b&gt;twice" in page
    assert not [tag for tag, given in tags(page) if tag in ("script", "i") or "href" in given]
