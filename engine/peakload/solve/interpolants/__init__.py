"""Checked interpolants in μ, which serve long grids."""
