import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from yearclass.projections.advice.quantiles import QUANTILES, pooled_quantiles, quantiles

AMOUNTS = st.one_of(st.floats(0, 1e300), st.floats(1, 1.1), st.sampled_from([0.0, -0.0, 5e-324]))


@settings(max_examples=300)
@given(st.lists(AMOUNTS, min_size=1, max_size=200))
def test_both_agree_with_numpy(values):
    expected = np.quantile(values, [*QUANTILES.values()])
    for ours in (quantiles, pooled_quantiles):
        np.testing.assert_allclose(ours(np.array(values)), expected, rtol=1e-12, atol=1e-300)
