"""The simulation of a finite queue."""
