"""Tables of counts, and of rates."""
