"""`load`: one system as it is."""
