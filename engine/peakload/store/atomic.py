"""Write under a temporary name, so that a failed run never harms an existing file."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path


def check_target(path: Path, suffixes: Collection[str], argument: str) -> None:
    """Refuse an output path before any work is spent on it."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{argument} {path}: the name must end in {' or '.join(suffixes)}")
    if not path.parent.is_dir():
        raise ValueError(f"{argument} {path}: the folder {path.parent} does not exist; create it first")
    if path.is_dir() and path.suffix.lower() != ".zarr":
        raise ValueError(f"{argument} {path} is a folder; give the name of a file")
    if not os.access(path.parent, os.W_OK):
        raise ValueError(f"{argument} {path}: the folder {path.parent} is not writable; choose another")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    path = Path(os.path.realpath(path))
    temporary = path.with_name(f".{path.stem[:100]}.{secrets.token_hex(4)}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
