"""Users' numbers on a map, placed so that none covers another or a marker."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, IdentityTransform

from .._types import Floats

FONT_PT = 6
DIGIT_PT = np.array([4.0, 6.4])  # width and height
MARKER_PT = 5.0
LAYOUT_SLACK = 0.9  # a later layout pass may shrink the axes
SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])


def label_users(ax: Axes, positions_m: Floats, order: Iterable[int]) -> None:
    """Each number takes the first free side of its marker. One that finds none is left out."""
    side_pt = LAYOUT_SLACK * min(ax.bbox.size) * 72 / ax.figure.dpi
    positions_pt = positions_m * side_pt / np.ptp(ax.get_xlim())
    # What is taken, as boxes: the users' markers and the base station's, and then each label.
    centres_pt = np.vstack([positions_pt, (0, 0)])
    sizes_pt = np.full(centres_pt.shape, MARKER_PT)
    sizes_pt[-1] *= 1.6
    named, outlines = [], []
    for user in order:
        size_pt = DIGIT_PT * (len(str(user)), 1)
        offsets_pt = SIDES * ((size_pt + MARKER_PT) / 2 + 0.1)
        distances_pt = np.abs((positions_pt[user] + offsets_pt)[:, None] - centres_pt)
        is_free = (distances_pt >= (size_pt + sizes_pt) / 2).any(axis=2).all(axis=1)
        if is_free.any():
            offset_pt = offsets_pt[is_free.argmax()]
            named.append(user)
            outlines.append(Affine2D().translate(*offset_pt).transform_path(_outline(str(user))))
            centres_pt = np.vstack([centres_pt, positions_pt[user] + offset_pt])
            sizes_pt = np.vstack([sizes_pt, size_pt])
    # As markers, the numbers are drawn far quicker than as texts.
    numbers = PathCollection(
        outlines, [1], offsets=positions_m[named], offset_transform=ax.transData, gid="numbers"
    )
    numbers.set(transform=IdentityTransform(), color=rcParams["text.color"], linewidth=0.1, zorder=3)
    ax.add_collection(numbers, autolim=False)


@cache
def _outline(number: str) -> Path:
    """In points, around its own middle."""
    outline = TextPath((0, 0), number, size=FONT_PT)
    return Affine2D().translate(*-outline.get_extents().get_points().mean(axis=0)).transform_path(outline)
