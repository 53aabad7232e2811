"""What every layer rests on: errors, warnings, limits, settings, and compiled code."""
