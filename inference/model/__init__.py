"""What is fitted: priors, scaling and the PyMC model."""
