"""Fit a function on panels, and measure the fit."""
