"""The output of assessment models."""
