"""Shorten a first run, and say why it is slow."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from subprocess import DEVNULL, Popen
from time import sleep
from typing import Any

from peakload.kernels.internals import on_compiling
from peakload.kernels.jit import is_missing

# Fewer cells than this lose under a second without the kernel for whole blocks.
_FEW_CELLS = 5000


class _Notice:
    said = False

    def __call__(self) -> None:
        if not self.said:
            self.said = True
            print(
                "Compiling for this machine, which takes 5 to 30 s; later runs start at once.",
                file=sys.stderr,
                flush=True,
            )


def announced() -> AbstractContextManager[object]:
    """Within this block, the first kernel that is not in the cache prints one line."""
    return on_compiling(_Notice())


@contextmanager
def compiling_less() -> Iterator[None]:
    """A small grid does not wait for a kernel that only a large one repays."""
    from peakload.solve import steps

    usual = steps.fused_from
    steps.fused_from = _FEW_CELLS if is_missing(steps.solve_scales) else usual
    try:
        yield
    finally:
        steps.fused_from = usual


@contextmanager
def compiled_aside(*, curved: bool, windows: bool = False) -> Iterator[None]:
    """Let a second process compile the later kernels for steps, if the cache lacks them.

    They are half of all that a command compiles. Threads cannot share numba's work. A law with panels is
    `curved`.
    """
    from peakload.kernels.steps import ahead
    from peakload.solve.threads import thread_count

    kernels = [each for each, _ in ahead.calls(curved, windows) if is_missing(each)]
    helper = None
    if kernels and thread_count() > 1:
        # -P keeps the user's folder off the path.
        command = [sys.executable, "-P", "-m", ahead.__name__, *["curved"] * curved, *["windows"] * windows]
        with suppress(OSError):
            helper = Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
    if helper is None:
        yield
        return

    def after_helper(kernel: object, compile_here: Callable[[Any], Any], signature: object) -> Any:
        while is_missing(kernel) and helper.poll() is None:
            sleep(0.02)
        return compile_here(signature)

    # numba calls `compile` at the first use. It looks in the cache, and compiles if the helper has failed.
    for kernel in kernels:
        kernel.compile = partial(after_helper, kernel, kernel.compile)
    try:
        yield
        helper.wait()
    finally:
        helper.kill()
        helper.wait()
        for kernel in kernels:
            del kernel.compile
