"""From what a reader found to a data type: assembly, repairs and checks."""
