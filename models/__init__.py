"""The equations in sympy, and their translation to JAX, PyTensor and LaTeX."""

# A curve's name that stands for the curve and parameters that the data bring with them.
# It is here so that settings can be read without sympy.
ASSESSMENT = "assessment"
