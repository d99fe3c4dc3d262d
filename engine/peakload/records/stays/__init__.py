"""Logs of stays, and tables of durations."""
