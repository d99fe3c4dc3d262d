"""Whether a disk has room."""

import errno
import shutil
from pathlib import Path

from peakload._memory import readable

# For headers, indexes and the journal.
_SPARE = 2**18


def free_space(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def require_space(path: Path, size: float, remedy: str, *, least: float = 1.0) -> None:
    """Refuse to write `size` bytes to `path` unless the share `least` of them fits."""
    if least * size + _SPARE > (free := free_space(path.parent)):
        raise OSError(
            errno.ENOSPC,
            f"not enough disk space for {path}: it needs {readable(size + _SPARE)}"
            f"{' before compression' * (least < 1)}, and {readable(free)} is free; {remedy}",
        )
