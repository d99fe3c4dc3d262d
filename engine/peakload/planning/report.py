"""Where the notebook of release 0.1.0 finds `to_text`."""

from peakload.reports.plan_text import to_text

__all__ = ["to_text"]
