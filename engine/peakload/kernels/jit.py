"""How kernels are compiled and where the machine code is kept."""

import hashlib
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from platformdirs import user_cache_dir

F = TypeVar("F", bound=Callable[..., Any])

# Serial `nogil` kernels on a thread pool survive concurrent callers and forks; `parallel=True` does not.
# Full `fastmath` would break NaN tests and compensated sums.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# numba compiles a callee anew for each constant that it is passed, unless the constant goes through this.
variable: Callable[[int], Any] = np.intp
_njit: Any = numba.njit
_config: Any = numba.config


def _cache_folder() -> str | None:
    """The first writable place, named for all kernel sources: numba alone misses a changed callee."""
    here = Path(__file__).parent
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.rglob("*.py"))))
    for base in (_config.CACHE_DIR, here / "__pycache__", user_cache_dir("peakload", appauthor=False)):
        if not base or str(base).startswith("~"):
            continue
        folder = Path(base, f"kernels-{digest.hexdigest()[:12]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


_FOLDER = _cache_folder()


def kernel(function: F, **options: Any) -> F:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    if _FOLDER is None:
        return cast(F, _njit(**_OPTIONS, **options)(function))
    # numba reads this setting once, as it decorates.
    previous, _config.CACHE_DIR = _config.CACHE_DIR, _FOLDER
    try:
        compiled = _njit(cache=True, **_OPTIONS, **options)(function)
    finally:
        _config.CACHE_DIR = previous
    with suppress(AttributeError):
        compiled._cache.load_overload = partial(_load, compiled._cache, compiled._cache.load_overload)
        compiled._cache.save_overload = partial(_save, compiled._cache.save_overload)
    return cast(F, compiled)


def _load(cache: Any, load: Callable[..., Any], *arguments: Any) -> Any:
    """A file that was cut off is no machine code: forget it, and compile again."""
    try:
        return load(*arguments)
    except Exception:  # Unpickling damaged bytes can raise anything.
        with suppress(OSError):
            cache.flush()
        return None


def _save(save: Callable[..., Any], *arguments: Any) -> None:
    # A full disk costs only the time to compile again.
    with suppress(OSError, EOFError, UnpicklingError):
        save(*arguments)


def is_missing(compiled: Any) -> bool:
    """Whether a kernel could be in the cache on disk, and is not."""
    if _FOLDER is None or not hasattr(compiled, "stats"):
        return False
    return not any(Path(compiled.stats.cache_path).glob(f"*.{compiled.__name__}-*.nbc"))


def routine(function: F) -> F:
    """Compile a function that only kernels call, and that allocates."""
    return cast(F, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def loop(function: F) -> F:
    """Compile a function that only kernels call, and that neither allocates nor returns arrays.

    It counts no references, which spares two atomic operations for every array in every call.
    """
    return cast(F, _njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def entry(function: F) -> F:
    """As `loop`, for a function that Python calls too."""
    return kernel(function, _nrt=False)


def part(function: F) -> F:
    """Paste a large function into its one caller, so that LLVM does not optimise it twice."""
    return cast(F, _njit(inline="always", **_OPTIONS)(function))


def rule(function: F) -> F:
    """Leave a function to Python, and let kernels merge it in as well."""
    return cast(F, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def recipe(function: F) -> F:
    """Leave a function that only calls kernels to Python, until a kernel needs it too."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inline(function: F) -> F:
    """As `loop`, for a function small enough to be merged into each caller."""
    return cast(F, _njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function))
