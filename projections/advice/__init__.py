"""What is concluded from many paths."""
