"""Where a stock settles, with no time and no noise."""
