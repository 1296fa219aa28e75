"""The figures' font, cut down to the characters that they usually show.

Matplotlib reads a whole font for every PDF, which took longer than the drawing.
"""

from functools import cache
from pathlib import Path

import matplotlib
from fontTools import subset
from matplotlib import font_manager

from rcc_dask.files import replacing

_WHOLE, _CUT = "DejaVu Sans", "DejaVu Sans, cut"
_CHARACTERS = "".join(map(chr, range(32, 127))) + "−₁₀…"


@cache
def families() -> list[str]:
    """Return the fonts in which to look for a character, in turn."""
    path = Path(matplotlib.get_cachedir()) / f"font-{matplotlib.__version__}.ttf"
    if not path.exists():
        # A ligature would be embedded as a second font.
        options = subset.Options(layout_features=["kern"], legacy_kern=True, notdef_outline=True)
        options.drop_tables += ["FFTM", "MATH"]
        cutter = subset.Subsetter(options)
        cutter.populate(text=_CHARACTERS)
        with subset.load_font(font_manager.findfont(_WHOLE), options) as font:
            cutter.subset(font)
            with replacing(path) as stream:
                font.save(stream)
    font_manager.fontManager.ttflist.append(
        font_manager.FontEntry(str(path), name=_CUT, size="scalable")
    )
    return [_CUT, _WHOLE]
