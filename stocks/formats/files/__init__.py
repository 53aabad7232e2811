"""From bytes to cells and R's values."""
