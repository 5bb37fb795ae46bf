"""The Monte Carlo study: its plan, its data, its jobs and their summaries."""
