"""Validated data types, file readers and the bundled examples."""
