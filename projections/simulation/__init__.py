"""What happens year by year."""
