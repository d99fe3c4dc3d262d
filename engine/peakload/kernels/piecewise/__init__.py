"""The load under a piecewise polynomial rate, and the search for its turns."""
