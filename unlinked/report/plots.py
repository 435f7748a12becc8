"""A result's curve, drawn by matplotlib. Nothing here touches pyplot or the global settings."""

import textwrap
from functools import lru_cache
from io import BytesIO
from typing import Any

from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from unlinked.inference.findings import Findings
from unlinked.report.series import (
    ANY_X,
    Role,
    Series,
    curve_label,
    is_level,
    limits,
    line,
    reach,
    refits,
)
from unlinked.report.summary import largest_strata, printable, strata_of

NAVY, BLUE, GREY = "#12305a", "#1d6fb8", "#566270"
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_STRATA = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#999999")
_STYLES: dict[Role, dict[str, Any]] = {
    "band": {"color": BLUE, "alpha": 0.16, "linewidth": 0},
    "smaller": {"color": BLUE, "linewidth": 1.1, "linestyle": "--"},
    "larger": {"color": GREY, "linewidth": 1.1, "linestyle": "-."},
    "unrelated": {"color": "#8793a1", "linewidth": 1},
    "ranked": {"color": "#2a8c74", "linewidth": 1},
    "best_link": {"color": "#c2410c", "linewidth": 1.5},
    "curve": {"color": NAVY, "linewidth": 2, "zorder": 3},
    "beyond": {"color": NAVY, "linewidth": 2, "linestyle": ":", "zorder": 3},
    "dots": {"color": NAVY, "linestyle": "", "marker": "o", "markersize": 4, "zorder": 3},
}
_FONT = "DejaVu Sans"


class _Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


def png(figure: Figure) -> bytes:
    """Return a figure at the size of a notebook's cell."""
    image = BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def plot(
    result: Findings, ax: Axes | None, *, title: str | None, x_label: str, y_label: str
) -> Figure:
    """Draw the curve with its band, limits, refits and largest strata, and return the figure."""
    if ax is None:
        ax = _new_axes()
    strata, total = largest_strata(result, len(_STRATA)), len(strata_of(result))
    ends = reach([result, *strata])
    # Axes that already hold something have a scale of their own to show.
    level = is_level([result, *strata]) and not ax.has_data()
    label = curve_label(result)
    shown = [*line(result, ends, label, level=level), *refits(result, ends)]
    # Beside the strata's curves, the limits would be two lines too many.
    shown += [] if strata else limits(result, ends)
    drawn = [(_draw(ax, series), series.label) for series in shown]
    for stratum, colour in zip(strata, _STRATA, strict=False):
        own: dict[str, Any] = {"color": colour, "linewidth": 1.3, "zorder": 2}
        for series in line(stratum, ends, str(stratum.label), level=level):
            if series.role in ("curve", "beyond"):
                style = _STYLES[series.role] | own
                drawn.append((ax.plot(series.x, series.y, **style)[0], series.label))
    if level:
        ax.set_xticks([])
        x_label += f" ({ANY_X})"

    named = [(artist, name) for artist, name in drawn if name]
    if len(named) > 1:
        legend = ax.legend(
            # The real names come later: matplotlib hides one that starts with an underscore.
            [artist for artist, _ in named],
            ["name"] * len(named),
            frameon=False,
            loc="upper left" if result.direction == "increasing" else "upper right",
            title=f"The {len(strata)} largest of {total:,} strata" if total > len(strata) else None,
        )
        for text, (_, name) in zip(legend.get_texts(), named, strict=True):
            _write(text, name if len(name) <= 40 else name[:39] + "…")
    _write(ax.xaxis.label, x_label)
    _write(ax.yaxis.label, y_label)
    if title:
        _write(ax.set_title("", loc="left", color=NAVY, fontweight="bold", pad=12), title)
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def _new_axes() -> Axes:
    layout = ConstrainedLayoutEngine(w_pad=0.15, h_pad=0.15)
    figure = _Picture(figsize=(7.5, 4.5), dpi=150, layout=layout)
    FigureCanvasAgg(figure)
    ax = figure.add_subplot()
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(GREY)
    ax.grid(axis="y", color="#e4e8ed")
    ax.set_axisbelow(True)
    ax.tick_params(colors=GREY, left=False)
    ax.set_xmargin(0.01)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_color(GREY)
        axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    return ax


def _draw(ax: Axes, series: Series) -> Any:
    draw = ax.fill if series.role == "band" else ax.plot
    return draw(series.x, series.y, label=series.label, **_STYLES[series.role])[0]


def _write(place: Text, words: str) -> None:
    """Set a user's words as plain text. A character that no font has is written as its code."""
    fonts = {character: _font_with(character) for character in printable(words)}
    shown = "".join(c if fonts[c] else ascii(c)[1:-1] for c in printable(words))
    place.set(text=textwrap.fill(shown, 60), parse_math=False, usetex=False)
    if others := sorted({font for font in fonts.values() if font and font != _FONT}):
        place.set_fontfamily([_FONT, *others])


@lru_cache(maxsize=4096)
def _font_with(character: str) -> str | None:
    """Name an installed font that has a character, by preference matplotlib's own."""
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name != _FONT):
        # Last Resort claims every character, and draws a box for each.
        if font.style != "normal" or font.name.startswith("Last Resort"):
            continue
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(character)):
                return font.name
        except (OSError, RuntimeError):
            continue  # matplotlib's list of fonts outlives their files.
    return None
