"""The study file: its settings, rules, inputs and starter."""
