"""A figure that is drawn again and again, as for a slider."""

import io
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

Frame = dict[tuple[Any, ...], Artist]  # axes and legends, each under what it shows
MOST_MISSED = 2  # unchanged parts that are drawn anew, before the kept pixels are renewed to include them


class LiveFigure:
    """Call `clear`, plot on the figure's axes, and take `png`. The axes must have fixed places.

    Ticks and legends take most of the time, so the pixels of those that stay the same are kept. They lie
    beneath all that is plotted, and a legend counts as the same while its words are.
    """

    def __init__(self, figure: Figure) -> None:
        self._figure, self._canvas = figure, FigureCanvasAgg(figure)
        self._last: Frame = {}
        self._kept: Frame = {}
        self._background: Any = None

    def clear(self) -> None:
        """Remove what was plotted. `Axes.clear` would also remove the ticks, which are slow to make."""
        for ax in self._figure.axes:
            for artist in (*ax.collections, *ax.patches, *ax.lines, *ax.texts, *ax.images):
                artist.remove()
            ax.relim()

    def png(self) -> bytes:
        figure, canvas = self._figure, self._canvas
        frame = _frame_of(figure)
        backdrop = [figure.patch, *(ax.patch for ax in figure.axes if ax.axison)]
        unchanged = {shown: part for shown, part in frame.items() if shown in self._last}
        if self._kept and self._kept.keys() <= frame.keys() and len(unchanged) <= len(self._kept) + MOST_MISSED:
            canvas.restore_region(self._background)
        else:
            self._kept = unchanged
            self._draw([*backdrop, *self._kept.values()])
            self._background = canvas.copy_from_bbox(figure.bbox)
        self._last = frame

        drawn = {*backdrop, *figure.axes, *map(frame.get, self._kept)}
        parts = [part for ax in figure.axes for part in _parts_of(ax)] + figure.get_children()
        self._draw(sorted((part for part in parts if part not in drawn), key=Artist.get_zorder))
        png = io.BytesIO()
        pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba().tobytes())
        pixels.convert("RGB").save(png, "png", compress_level=1)
        return png.getvalue()

    def _draw(self, artists: list[Artist]) -> None:
        for artist in artists:
            artist.draw(self._canvas.get_renderer())


def _frame_of(figure: Figure) -> Frame:
    for ax in figure.axes:
        ax.apply_aspect()
    backdrop = figure.get_facecolor(), *((ax.bbox.bounds, ax.get_facecolor(), ax.axison) for ax in figure.axes)
    frame: Frame = {}
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
            frame[backdrop, axis, *_shown_by(axis)] = axis
        if legend := ax.get_legend():
            frame[backdrop, ax, *(text.get_text() for text in legend.get_texts())] = legend
    return frame


def _shown_by(axis: Axis) -> list[Any]:
    places = list(axis.get_majorticklocs())
    ticks = *places, *axis.get_major_formatter().format_ticks(places), *axis.get_minorticklocs()
    looks = axis.get_scale(), axis.get_visible(), str(axis.get_tick_params()), str(axis.get_tick_params("minor"))
    return [*axis.get_view_interval(), axis.get_label_text(), *ticks, *looks]


def _parts_of(ax: Axes) -> list[Artist]:
    hidden = [] if ax.axison else [ax.patch, ax.xaxis, ax.yaxis, *ax.spines.values()]
    return [part for part in ax.get_children() if part not in hidden]
