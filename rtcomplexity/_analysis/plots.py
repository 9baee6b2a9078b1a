"""The pictures that go with the tables. They are drawn off screen, with no GUI backend."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtcomplexity._analysis.comparison import Contrast

# A dollar sign in a user's label is not the start of a formula.
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "font.size": 9}
_GROUP_COLOURS = ("#0072b2", "#d55e00")
_MOST_COLUMNS = 3
_DPI = 130


@mpl.rc_context(_STYLE)
def plot_comparison(contrasts: Sequence[Contrast], path: Path) -> None:
    """Draw a panel for each measure, with a dot for each file."""
    n_columns = min(len(contrasts), _MOST_COLUMNS)
    n_rows = math.ceil(len(contrasts) / n_columns)
    figure = Figure((max(3.2 * n_columns, 4.5), 2.8 * n_rows + 0.5), layout="constrained")
    for place, contrast in enumerate(contrasts, start=1):
        _draw_groups(figure.add_subplot(n_rows, n_columns, place), contrast)
    figure.supxlabel(
        "Dots are files, and bars mean ± SD.\nAUC: the chance that a file on the right is higher.",
        fontsize=9,
    )
    figure.savefig(path, dpi=_DPI)


@mpl.rc_context(_STYLE)
def plot_rejections(rates: Mapping[tuple[str, str], float], title: str, path: Path) -> None:
    """Draw the rates, keyed by channel and statistic, as a grid of percentages."""
    channels, statistics = (list(dict.fromkeys(names)) for names in zip(*rates, strict=True))
    grid = 100 * np.array([[rates[channel, name] for name in statistics] for channel in channels])
    size = (max(6.0, 2.5 + 0.8 * len(statistics)), 2.2 + 0.25 * len(channels))
    figure = Figure(size, layout="constrained")
    axes = figure.add_subplot()
    image = axes.imshow(grid, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    for (row, column), rate in np.ndenumerate(grid):
        text, colour = "n/a" if math.isnan(rate) else f"{rate:.0f}", "w" if rate > 55 else "k"
        axes.text(column, row, text, color=colour, ha="center", va="center")
    axes.set_xticks(range(len(statistics)), statistics, rotation=30, ha="right")
    axes.set_yticks(range(len(channels)), channels)
    figure.suptitle(title)
    figure.colorbar(image, label="% of windows", aspect=8 + len(channels))
    figure.savefig(path, dpi=_DPI)


def _draw_groups(axes: Axes, contrast: Contrast) -> None:
    row = contrast.row
    groups = ((contrast.a, row.mean_a, row.sd_a), (contrast.b, row.mean_b, row.sd_b))
    for place, (values, mean, sd) in enumerate(groups):
        jitter = np.random.default_rng(0).uniform(-0.18, 0.18, values.size)
        axes.scatter(place + jitter, values, s=12, color=_GROUP_COLOURS[place], alpha=0.6, lw=0)
        axes.errorbar(place + 0.3, mean, sd, color="k", marker="o", markersize=4, capsize=3)
    axes.set_xticks([0, 1], [f"{row.group_a} ({row.n_a})", f"{row.group_b} ({row.n_b})"])
    axes.set_xlim(-0.5, 1.6)
    axes.set_title(f"{row.measure}\nAUC {row.auc:.2f}, Holm p = {row.p_holm:.2g}", fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
