"""An assessment's own uncertainty, as standard errors and as joint draws."""

import numpy as np
import pandas as pd

from yearclass.stocks.checks import Floats

REPLICATES = 1000
_SEED = 1


def log_se(value: pd.Series, se: pd.Series) -> pd.Series:
    """The SD of the logarithm of a lognormal estimate. An SE of 0 means that there is none."""
    return np.sqrt(np.log1p((se.where(se > 0) / value) ** 2))


def log_errors(covariance: Floats) -> Floats | None:
    """Joint normal errors with shape (replicate, variable), or None if it is no covariance.

    They come in opposite pairs, so that the assessment's estimate stays their exact median.
    """
    if not np.isfinite(covariance).all():
        return None
    variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
    if variances[0] < -0.01 * variances[-1] or variances[-1] > 100:
        return None
    # The symmetric root is unique, so the draws do not depend on the signs that LAPACK chooses.
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    half = np.random.default_rng(_SEED).standard_normal((REPLICATES // 2, len(root))) @ root
    return np.stack([half, -half], axis=1).reshape(REPLICATES, -1)
