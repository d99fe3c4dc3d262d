"""How much memory the process may still take."""

from pathlib import Path

import psutil

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available() -> int:
    """Free memory in bytes, within a container's limit and the process's own."""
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


def readable(size: float) -> str:
    """A number of bytes in words."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.3g} PB"
