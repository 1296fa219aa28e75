"""The figures' font, cut down to the characters that they usually show.

Matplotlib subsets the whole font anew for every PDF. docs/architecture.md gives the cost.
"""

import hashlib
import io
from functools import cache
from pathlib import Path

import matplotlib
from fontTools import subset  # type: ignore[import-untyped]
from matplotlib import font_manager

from rcc_dask.files import replacing, sha256

_WHOLE, _CUT = "DejaVu Sans", "DejaVu Sans, cut"
_CHARACTERS = "".join(map(chr, range(32, 127))) + "−₁₀…"


@cache
def families() -> list[str]:
    """Return the fonts in which to look for a character, in turn."""
    folder = Path(matplotlib.get_cachedir())
    # A file is named by its checksum, so a damaged one is passed over.
    if not (
        path := next((file for file in folder.glob("*.ttf") if file.stem == sha256(file)), None)
    ):
        content = _cut()
        with replacing(path := folder / f"{hashlib.sha256(content).hexdigest()}.ttf") as stream:
            stream.write(content)
    entry = font_manager.FontEntry(str(path), name=_CUT, size="scalable")
    font_manager.fontManager.ttflist.append(entry)
    return [_CUT, _WHOLE]


def _cut() -> bytes:
    # Ligatures are left out, since each PDF would embed them as a second font.
    options = subset.Options(layout_features=["kern"], legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "MATH"]
    cutter, stream = subset.Subsetter(options), io.BytesIO()
    cutter.populate(text=_CHARACTERS)
    with subset.load_font(font_manager.findfont(_WHOLE), options) as font:
        cutter.subset(font)
        font.save(stream)
    return stream.getvalue()
