"""Priors, PyMC models, sampling, diagnostics and model weights."""
