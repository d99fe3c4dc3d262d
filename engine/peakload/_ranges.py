"""Many ranges of whole numbers at once."""

import numpy as np


def ranges(firsts: np.ndarray | int, counts: np.ndarray) -> np.ndarray:
    """So many numbers from each first one on, end to end."""
    return np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
