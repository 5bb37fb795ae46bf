"""The smoothed fit (conquer), the pilots built on it, and its sandwiches."""

from ssubgd._smoothed.lbfgs import conquer, default_bandwidth

__all__ = ["conquer", "default_bandwidth"]
