"""Results in words and in rows."""
