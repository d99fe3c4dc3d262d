"""Green and Kolesar's tables."""
