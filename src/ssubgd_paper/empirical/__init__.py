"""The wage study, from the cleaned workers to the estimates files."""
