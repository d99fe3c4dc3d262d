"""The lock round HDF5. It crashes if two threads use it, even on separate files."""

from contextlib import AbstractContextManager


def hdf5_lock() -> AbstractContextManager[object]:
    """It must be the one that xarray holds, which has no public name.

    `tests/test_internals.py` says if it moves.
    """
    from xarray.backends.locks import HDF5_LOCK

    return HDF5_LOCK
