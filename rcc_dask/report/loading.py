"""Loading the code that draws a report, which is slow and so is left until it is needed."""

import logging
import os
from importlib import import_module
from pathlib import Path
from types import ModuleType


def load_page(cache: Path) -> ModuleType:
    # Matplotlib reads these as it loads. It would search all fonts, and write in the home folder.
    os.environ["MPLCONFIGDIR"] = str(cache / "matplotlib")
    os.environ["MPL_IGNORE_SYSTEM_FONTS"] = "1"
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    import_module("matplotlib.font_manager")
    del os.environ["MPL_IGNORE_SYSTEM_FONTS"]  # or it would ignore our own, too
    return import_module("rcc_dask.report.page")
