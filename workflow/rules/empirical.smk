"""The empirical stage."""
