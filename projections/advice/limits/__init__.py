"""Catch limits by year, as the US councils set them."""
