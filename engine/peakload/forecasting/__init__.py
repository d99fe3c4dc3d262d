"""What is to come: the level and the pattern of arrivals, their load, and the margin that it needs."""
