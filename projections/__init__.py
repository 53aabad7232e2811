"""Reference points, the JAX engine, harvest rules and risk."""
