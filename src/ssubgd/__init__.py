"""Quantile regression with confidence intervals in one pass over the data."""
