"""A kernel that calls LAPACK, for two processes to share."""

import jax.numpy as jnp

from yearclass.foundation.kernels import kernel


@kernel()
def root(x):
    return jnp.linalg.cholesky(x * jnp.eye(2))[0, 0]
