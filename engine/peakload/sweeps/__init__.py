"""`sweep`: a grid of steady cycles, with its axes and blocks."""
