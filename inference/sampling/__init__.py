"""NUTS chains on a model's log density."""
