"""How much memory the process may still take."""

from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Smaller results are not worth the time that it takes to ask how much memory is free.
_ALWAYS_FITS = 2**27


def available() -> int:
    """Free memory in bytes, within a container's limit and the process's own."""
    import psutil

    free = psutil.virtual_memory().available
    process = psutil.Process()
    for path in _CGROUP_LIMITS:
        try:
            free = min(free, int(Path(path).read_text()) - process.memory_info().rss)
        except (OSError, ValueError):
            continue
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - process.memory_info().vms)
    return max(int(free), 0)


def check_fits(size: int, remedy: str) -> None:
    """Refuse a result of this many bytes, before it is allocated, if memory cannot hold it."""
    if size > _ALWAYS_FITS and size > (free := available()):
        raise ValueError(
            f"the result would take {readable(size)} of memory, and {readable(free)} is free; {remedy}"
        )


def readable(size: float) -> str:
    """A number of bytes in words."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.3g} PB"
