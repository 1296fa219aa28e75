"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile for the processor at hand, releasing the GIL so that Dask's threads run at once.

    Numba keeps one cached copy per processor type, so a cluster's nodes may differ. It notices
    edits to the kernel's own file only: a kernel must not call one from another file, and the
    cache must be deleted after an edit to simd.py.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**options)(function)
