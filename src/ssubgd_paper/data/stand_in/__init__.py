"""Invent an extract with known premiums, for a dry run."""
