"""S-subGD: its two recipes and their diagnostics."""

from ssubgd._onepass.paper import PaperPath, rule_of_thumb_step

__all__ = ["PaperPath", "rule_of_thumb_step"]
