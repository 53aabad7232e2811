"""The equations in sympy, and their translation to JAX, PyTensor and LaTeX."""
