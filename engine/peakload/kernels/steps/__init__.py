"""Equal steps: every load is a sum of copies of one step's response."""
