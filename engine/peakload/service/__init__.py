"""Service laws: check what the user gives, and compile it to plain arrays."""
