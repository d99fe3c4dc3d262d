"""Systems with a finite number of places."""
