import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from yearclass.projections.advice.quantiles import QUANTILES, median, pooled_quantiles, quantiles

AMOUNTS = st.one_of(st.floats(0, 1e300), st.floats(1, 1.1), st.sampled_from([0.0, -0.0, 5e-324]))


@settings(max_examples=300)
@given(st.lists(AMOUNTS, min_size=1, max_size=60), st.integers(1, 400))
def test_all_agree_with_numpy(amounts, count):
    values = np.random.default_rng(count).choice(amounts, count)
    np.testing.assert_allclose(median(values), np.median(values), rtol=1e-12, atol=1e-300)
    expected = np.quantile(values, [*QUANTILES.values()])
    for ours in (quantiles, pooled_quantiles):
        np.testing.assert_allclose(ours(np.array(values)), expected, rtol=1e-12, atol=1e-300)
