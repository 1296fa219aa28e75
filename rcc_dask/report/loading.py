"""Loading the code that draws a report, which is slow and so is left until it is needed."""

import logging
import os
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType

_PAGE = "rcc_dask.report.page"


def load_page(cache: Path) -> ModuleType:
    for step in steps_of_loading(cache):
        step()
    return import_module(_PAGE)


def steps_of_loading(cache: Path) -> list[Callable[[], object]]:
    """None takes long, and each can be taken again."""
    modules = ["matplotlib.axes", "matplotlib.backends.backend_pdf", _PAGE]
    return [
        partial(_load_fonts, cache),
        *(partial(import_module, name) for name in modules),
        lambda: import_module("rcc_dask.report.font").families(),
    ]


def _load_fonts(cache: Path) -> None:
    # Matplotlib reads these as it loads. It would search all fonts, and write in the home folder.
    os.environ["MPLCONFIGDIR"] = str(cache / "matplotlib")
    os.environ["MPL_IGNORE_SYSTEM_FONTS"] = "1"
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    import_module("matplotlib.font_manager")
    del os.environ["MPL_IGNORE_SYSTEM_FONTS"]  # or it would ignore our own, too
