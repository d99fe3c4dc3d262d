"""The load under a sinusoid, from the law's transform."""
