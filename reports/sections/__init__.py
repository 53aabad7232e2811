"""The study report's sections. Each yields its tables and figures from the findings."""
