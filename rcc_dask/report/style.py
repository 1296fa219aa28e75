"""How every figure looks, and how it is written."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from rcc_dask.report.font import families

# Okabe and Ito's colours, for colour-blind readers. Each series also has a marker of its own.
BLUE, ORANGE, DARK, LIGHT = "#0072B2", "#E69F00", "#707070", "#B8B8B8"
CORRECTED: dict[str, Any] = {"color": BLUE, "marker": "o", "markersize": 3.2, "linestyle": "none"}
NAIVE: dict[str, Any] = CORRECTED | {"color": ORANGE, "marker": "s", "markerfacecolor": "white"}
GUIDE: dict[str, Any] = {"color": DARK, "linewidth": 0.6, "linestyle": (0, (4, 3)), "zorder": 1}

_WIDTH = 7.2  # inches: two columns of a journal
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.markeredgewidth": 0.7,
    "legend.frameon": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "text.parse_math": False,  # a $ in a user's name is only a $
    "pdf.fonttype": 42,  # journals refuse the default kind
    "savefig.dpi": 300,
}


class Drawn(NamedTuple):
    title: str
    figure: Figure
    caption: str


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(matplotlib.rcParamsDefault), warnings.catch_warnings():
        matplotlib.rcParams.update(_SETTINGS | {"font.family": families()})
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(
    height: float = 3,
    columns: int = 1,
    *,
    rows: int = 1,
    left: float = 0.65,
    gap: float = 0.25,
    **shared: Any,
) -> tuple[Figure, Any]:
    """Margins are fixed, in inches, since working them out would draw everything twice."""
    figure = Figure((_WIDTH, height))
    margins = {
        "left": left / _WIDTH,
        "right": 0.98,
        "bottom": 0.48 / height,
        "top": 1 - (0.35 if rows == 1 else 0.45) / height,
    }
    gaps = {"wspace": gap, "hspace": 0.45}
    return figure, figure.subplots(rows, columns, gridspec_kw=margins | gaps, **shared)


def add_legend(figure: Figure, axes: Any) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="upper right", ncols=4, borderpad=0.2)


def as_files(figure: Figure) -> dict[str, bytes]:
    """By file ending. Neither holds a date, so that the same results give the same files."""
    options: dict[str, Any] = {
        "png": {"pil_kwargs": {"compress_level": 3}},
        "pdf": {"metadata": {"CreationDate": None}},
    }
    streams = {kind: io.BytesIO() for kind in options}
    for kind, stream in streams.items():
        figure.savefig(stream, format=kind, **options[kind])
    return {kind: stream.getvalue() for kind, stream in streams.items()}
