"""Loading the libraries quickly, which is most of the time of a small run.

Only commands do this. A program that imports geovuln keeps its libraries as they are.
"""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports() -> Iterator[None]:
    """Speed up the imports inside, if they are the first of this process."""
    if "xarray" in sys.modules or "dask" in sys.modules:
        yield
        return
    # Imports make many objects and little garbage, so no collection need ever look at them.
    gc.disable()
    try:
        _import_xarray_without_dask()
        yield
    finally:
        gc.freeze()
        gc.enable()


def _import_xarray_without_dask() -> None:
    """Stop xarray from importing Dask, just to learn that our arrays are not Dask's.

    xarray looks for Dask once, and remembers. Afterwards Dask can be imported as usual.
    """
    sys.modules["dask"] = None  # type: ignore[assignment]  # Python's mark of a missing module
    try:
        import xarray as xr

        xr.Dataset({"values": ("x", [0.0])}, {"x": [0]}).sel(x=0).to_dataarray().to_numpy()
    finally:
        del sys.modules["dask"]
