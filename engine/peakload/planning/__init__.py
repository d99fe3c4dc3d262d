"""Records to a model, its checks and its capacity."""
