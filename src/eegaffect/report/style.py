"""One look for every figure. The colours are Okabe and Ito's, which colour-blind readers tell apart."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eegaffect.store.files import written

logging.getLogger("matplotlib").setLevel(logging.ERROR)

import matplotlib  # noqa: E402  (on import it may announce that it is building its font cache)
from matplotlib.backends.backend_svg import FigureCanvasSVG  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#8A8F98"
COLOURS = (BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", ORANGE, "#000000", "#C9BC1F", GREY)
MARKERS = "os^Dv<>PX*"

DOTTED: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}
"""The line of chance, or of no difference."""

_SETTINGS: Any = {
    "font.size": 9,
    "font.family": "sans-serif",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "eegaffect",
    # A label such as $x$ is text.
    "text.parse_math": False,
}
_LONGEST_LABEL, _SVG_DPI = 28, 72


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # SVG keeps text as text, so the reader's fonts supply what ours lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def series(place: int) -> dict[str, Any]:
    """A colour and a marker, so that a series is told apart without colour too."""
    return {"color": COLOURS[place % len(COLOURS)], "marker": MARKERS[place % len(MARKERS)]}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def new_axes(width: float, height: float) -> tuple[Figure, Any]:
    figure = new_figure(width, height)
    return figure, figure.subplots()


def save(figure: Figure, path: Path, marks: Sequence[str] = ()) -> None:
    """`marks` stay with the figure when it leaves its page."""
    if marks:
        figure.suptitle(", ".join(marks).upper(), x=0.995, ha="right", fontsize=7, color=ORANGE)
    engine, dpi = figure.get_layout_engine(), figure.dpi
    if engine and path.suffix == ".svg":
        # To lay it out, `savefig` would draw all of it once more, which is a quarter of its time.
        FigureCanvasSVG(figure)
        figure.set_dpi(_SVG_DPI)
        engine.execute(figure)
        figure.set_layout_engine(None)
    with written(path) as staged:
        figure.savefig(staged)
    figure.set_dpi(dpi)
    figure.set_layout_engine(engine)


def short(text: str, longest: int = _LONGEST_LABEL) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
