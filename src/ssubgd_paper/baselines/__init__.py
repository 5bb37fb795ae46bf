"""The six methods that the Monte Carlo study compares; interface.py says what they share."""
