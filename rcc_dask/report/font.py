"""A subset of the figures' font, with the characters that they usually show.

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

_WHOLE, _SUBSET = "DejaVu Sans", "DejaVu Sans Subset"
_CHARACTERS = "".join(map(chr, range(32, 127))) + "−₁₀…"


@cache
def families() -> list[str]:
    """Return the fonts in which to look for a character, in turn."""
    folder = Path(matplotlib.get_cachedir(), "subsets")
    # A file is named by its checksum, so a damaged one is passed over.
    path = next((file for file in folder.glob("*.ttf") if file.stem == sha256(file)), None)
    if path is None:
        content = _subset()
        with replacing(path := folder / f"{hashlib.sha256(content).hexdigest()}.ttf") as stream:
            stream.write(content)
    font_manager.fontManager.addfont(path)
    return [_SUBSET, _WHOLE]


def _subset() -> bytes:
    # Ligatures are left out, since each PDF would embed them as a second font.
    options = subset.Options(layout_features=["kern"], legacy_kern=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "MATH"]
    subsetter, stream = subset.Subsetter(options), io.BytesIO()
    subsetter.populate(text=_CHARACTERS)
    with subset.load_font(font_manager.findfont(_WHOLE), options) as font:
        subsetter.subset(font)
        for name in font["name"].names:
            if name.nameID == 1:  # the family, by which Matplotlib finds it
                name.string = _SUBSET
        font.save(stream)
    return stream.getvalue()
