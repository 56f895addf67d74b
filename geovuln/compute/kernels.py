"""Compiling hot loops with numba, once for each installation.

A kernel is a compiled function that Python calls. It checks no bounds. It should create no arrays,
which is slow: its caller passes in the outputs and any scratch space.
"""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import caching, event
from numba.core.runtime.nrt import rtsys

from geovuln.compute.cache_key import source_checksum

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Its only message says why a run waits. Python shows it unless the program has set up logging.
LOGGER = logging.getLogger("geovuln.compiling")
_COMPILING_ONCE = (
    "Compiling geovuln for this processor. That takes some seconds, in the first run only."
)
_COMPILING_EVERY_TIME = (
    "Compiling geovuln for this processor. Every run waits for that, since no folder can keep the "
    "result: set NUMBA_CACHE_DIR to one that you can write to."
)

# The compiler may fuse a multiplication with an addition, regroup sums and products, and ignore
# the sign of zero. NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz"}


def kernel(function: _Function) -> _Function:
    """Compile a hot loop. It releases the GIL, so that threads can run it on several cores.

    numba caches the result beside the source or, if that is read-only, in the user's cache folder.
    """
    # numba notices changes to the kernel's own file only, although helpers and constants from other
    # files are compiled in too. It names the cache after the function, so a new name recompiles.
    checksum = source_checksum(Path(function.__code__.co_filename))
    function.__qualname__ += f"_{checksum:x}"
    compiled = _jit(nogil=True)(function)
    try:
        compiled._cache = _QuickCache(function)
        message = _COMPILING_ONCE
    except RuntimeError:  # numba found no folder that it may write to
        message = _COMPILING_EVERY_TIME
    _NOTICE.message_of_kernel[id(compiled)] = message
    return compiled


def inlined(function: _Function) -> _Function:
    """Compile a helper into the kernels that call it. It cannot be called from Python."""
    return _jit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def _jit(**options: bool) -> Any:
    """Return numba's decorator, with the options that all compiled code shares."""
    njit: Any = numba.njit
    # In numpy's error model, a division by zero gives infinity or NaN, and raises nothing.
    return njit(error_model="numpy", fastmath=_FAST_MATH, **options)


class _QuickCache(caching.FunctionCache):
    """numba's cache, which here loads a kernel without first setting up the whole compiler."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # all that compiled code needs
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _CompilingNotice(event.Listener):
    """Logs one message, when the first kernel that is not in the cache starts to compile."""

    def __init__(self) -> None:
        self.message_of_kernel: dict[int, str] = {}  # by the kernel's id
        self._has_logged = False

    def on_start(self, compilation: Any) -> None:
        if self._has_logged:
            return
        message = self.message_of_kernel.get(id(compilation.data["dispatcher"]))
        if message is not None:
            self._has_logged = True
            LOGGER.warning(message)

    def on_end(self, compilation: Any) -> None:
        pass


_NOTICE = _CompilingNotice()
event.register("numba:compile", _NOTICE)
