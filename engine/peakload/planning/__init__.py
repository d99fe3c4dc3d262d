"""Logs and counts to a model, and the model to a capacity plan."""
