"""The smoothed fit (conquer), the pilots built on it, and its sandwiches."""

from ssubgd._smoothed.conquer import conquer, default_bandwidth

__all__ = ["conquer", "default_bandwidth"]
