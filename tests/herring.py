"""The North Sea herring forecast's printed tables, as a long table with four fleets."""

import re

import pandas as pd

QUANTITIES = ("catch_weight", "stock_weight", "n", "f", "m", "maturity")
QUANTITIES += ("f_before_spawning", "m_before_spawning")


def long_table(shared):
    """One row for each year (2018-2023), age and fleet. N and F end in 2021."""
    text = (shared / "advice" / "her.27.3a47d-2021-fleets" / "NSAS_stf_2021.out").read_text()
    cells = {}
    for name, table in zip(QUANTITIES, text.split("TABLE")[1:], strict=False):
        for line in table.splitlines():
            if unit := re.match(r", , unit = (\w)", line):
                fleet = unit[1]
            elif line.startswith("age"):
                years = list(map(int, line.split()[1:]))
            elif re.match(r"\s+\d\s", line):
                age, *values = line.split()
                for year, value in zip(years, values, strict=False):
                    cells.setdefault((year, int(age), fleet), {})[name] = float(value)
    frame = pd.DataFrame.from_dict(cells, orient="index")
    return frame.rename_axis(["year", "age", "fleet"]).reset_index()
