"""Write under a temporary name, so that a failed run never harms an existing file."""

import errno
import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext, suppress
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


def put_in_place(new: Path, path: Path) -> None:
    """Rename a file or a folder that is safe on disk, with the mode of any file that it replaces."""
    for each in (*new.rglob("*"), new) if new.is_dir() else (new,):
        _sync(each)
    if path.is_file():
        shutil.copymode(path, new)
    os.replace(new, path)
    _sync(path.parent)


def _sync(path: Path) -> None:
    # Windows cannot open a folder, and some file systems cannot sync one.
    with suppress(OSError) if path.is_dir() or path.is_symlink() else nullcontext():
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    given, path = str(path), Path(os.path.realpath(path))
    temporary = path.with_name(f".{path.stem[:100]}.{secrets.token_hex(4)}{path.suffix}")
    try:
        if path.exists():
            # What replaces a private file is private from its first byte.
            temporary.touch(path.stat().st_mode & 0o777 | 0o600)
        yield temporary
        put_in_place(temporary, path)
    except Exception as error:
        # Libraries wrap the system's error in their own, and name the temporary file or none.
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, OSError):
            cause = cause.__context__
        if isinstance(cause, OSError) and not isinstance(error, ValueError):
            raise OSError(cause.errno, cause.strerror or str(cause), given) from None
        if isinstance(error, RuntimeError) and "NetCDF" in str(error):
            raise OSError(
                errno.EIO, f"cannot be written, as when the disk is full ({error})", given
            ) from None
        raise
    finally:
        temporary.unlink(missing_ok=True)
