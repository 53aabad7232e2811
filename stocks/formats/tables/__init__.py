"""Tables that people and databases write."""
