"""What an assessment's summary by year shows of its tables at age."""

import numpy as np
import pandas as pd


def agree(ours: pd.Series, theirs: pd.Series) -> bool:
    """Whether two series are the same, allowing for a summary rounded to three decimals."""
    return _same(ours.to_numpy(), theirs.reindex(ours.index).to_numpy())


def _same(ours: np.ndarray, theirs: np.ndarray) -> bool:
    both = ~np.isnan(ours + theirs)
    return both.sum() > 2 and bool(np.allclose(ours[both], theirs[both], rtol=1e-3, atol=1e-3))


def fbar_ages(f: pd.DataFrame, fbar: pd.Series) -> tuple[int, int] | None:
    """The range of ages whose mean F is `fbar`, if exactly one is."""
    values, theirs = f.to_numpy(), fbar.reindex(f.index).to_numpy()
    fits = [
        (int(f.columns[i]), int(f.columns[j]))
        for i in range(values.shape[1])
        for j in range(i, values.shape[1])
        if _same(values[:, i : j + 1].mean(axis=1), theirs)
    ]
    return fits[0] if len(fits) == 1 else None
