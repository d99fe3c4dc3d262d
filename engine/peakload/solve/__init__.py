"""Drive the kernels: lay out their inputs, share their work and spend the tolerance."""
