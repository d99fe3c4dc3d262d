"""The one value that every method takes: terms, a cycle or a run, and who is there at the start."""
