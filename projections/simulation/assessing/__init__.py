"""The assessment inside a projection: what is observed, and how the stock is estimated from it."""
