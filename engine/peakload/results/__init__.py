"""Name and label the variables of every result."""
