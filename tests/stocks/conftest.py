import functools

import numpy as np
import pandas as pd
import pytest

from yearclass.stocks.reading.sources import read_stock


@pytest.fixture(scope="session")
def sample(shared):
    """A real assessment by its path among the shared data, read only once."""
    return functools.cache(lambda name: read_stock(shared / name))


@pytest.fixture
def write(tmp_path):
    """Write text, bytes or a data frame to a scratch file, and give its path."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def long():
    """A made-up stock in long form: years 2000-2007, ages 1-4, the last a true plus group."""
    f, weight, maturity = np.array([0.1, 0.4, 0.5, 0.5]), [0.2, 0.9, 2.0, 4.5], [0, 0.5, 1, 1]
    n, rows = np.array([1000.0, 600, 300, 200]), []
    for year in range(2000, 2008):
        columns = {"year": year, "age": [1, 2, 3, 4], "n": n, "f": f, "m": 0.2}
        rest = {"maturity": maturity, "stock_weight": weight, "catch_weight": weight}
        rows.append(pd.DataFrame(columns | rest))
        alive = n * np.exp(-f - 0.2)
        n = np.array([700.0 + 130 * (year % 5), alive[0], alive[1], alive[2] + alive[3]])
    return pd.concat(rows, ignore_index=True)
