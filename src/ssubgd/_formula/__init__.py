"""Batches of named columns become rows, as a formula says."""
