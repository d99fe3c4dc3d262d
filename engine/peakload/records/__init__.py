"""A table to stays, counts, durations or rates. Each file is parsed once, into a value that never changes."""
