"""Fetch person records. Nothing else in the project touches the network."""
