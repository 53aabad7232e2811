"""The lazy steps from data to advice, and what builds each."""
