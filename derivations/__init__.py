"""Claims about the equations, and the checker that proves or refutes them."""
