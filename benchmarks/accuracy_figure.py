"""Draw the first table of ``docs/accuracy.md``, so that the picture cannot differ from it."""

import re
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import ROOT

PAGE, PICTURE = ROOT / "docs" / "accuracy.md", ROOT / "docs" / "images" / "accuracy.png"
COLOURS = {"Calibrated": "C0", "general": "C2", "omega-rise": "C1", "Dip test": "0.6"}


def first_table():
    text = PAGE.read_text(encoding="utf-8")
    header, _, *lines = text[text.index("\n|") + 1 :].split("\n\n")[0].splitlines()

    def cells(line):
        return [cell.strip(" `*") for cell in line.strip("|").split("|")]

    return [dict(zip(cells(header), cells(line), strict=True)) for line in lines]


def draw(axes, rows):
    names = [row["Detector"] for row in rows]
    (hits, low, high), (chance,) = (
        np.array([re.findall(r"\d+", row[key]) for row in rows], float).T
        for key in ("Hits, %", "Chance, %")
    )
    colours = [COLOURS[name] for name in names]
    axes.bar(names, hits, color=colours, yerr=[hits - low, high - hits], ecolor="0.35")
    axes.plot(names, chance, "k_", markersize=24, markeredgewidth=2, label="Chance")
    axes.tick_params(axis="x", labelrotation=40, rotation_mode="xtick")
    axes.spines[["top", "right"]].set_visible(False)


def main():
    rows = first_table()
    groups = {name: list(own) for name, own in groupby(rows, lambda row: row["Recordings"])}
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, len(groups), sharey=True)
    for axes, (name, own) in zip(panels, groups.items(), strict=True):
        draw(axes, own)
        axes.set_title(name, fontsize="medium")
    panels[0].set(ylabel="Movements hit (%)", ylim=(0, 100))
    panels[-1].legend(frameon=False)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
