"""From any ArviZ tree to `Draws`."""
