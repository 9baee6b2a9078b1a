"""The report's pictures. No text of the user's goes into any of them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from scipy import signal

from rtcomplexity._core.arrays import Floats
from rtcomplexity._core.positions import nearest, position
from rtcomplexity._detection.montage import choose_montage
from rtcomplexity._models.matching import Rule, match
from rtcomplexity._offline.evaluation import DetectorRun, Evaluation

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, GREEN, VERMILION, YELLOW, GREY = "#0072B2", "#009E73", "#D55E00", "#F0E442", "#777777"
WIDTH = 11.0


def plain(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def draw_mean(
    axes: Axes, times: Floats, epochs: Sequence[Floats], colour: str, label: str = ""
) -> None:
    """Draw the mean of epochs with its standard error, leaving out what is NaN."""
    known = np.ma.masked_invalid(np.reshape(epochs, (-1, len(times))))
    mean = known.mean(axis=0).filled(np.nan)
    error = known.std(axis=0).filled(np.nan) / np.sqrt(np.maximum(known.count(axis=0) - 1, 1))
    axes.fill_between(times, mean - error, mean + error, color=colour, alpha=0.2, linewidth=0)
    axes.plot(times, mean, color=colour, label=label)


_TITLES = {
    "score": "Score",
    "margin": "Score − threshold",
    "p_value": "p-value",
    "omega_spatial": "Spatial Ω",
    "omega_temporal": "Temporal Ω",
    "omega_spatiotemporal": "Spatio-temporal Ω",
    "mu_power": "μ power",
}
_LOCKED_SPAN = (-4, 6)  # seconds before an onset, and after it or its hold

Traces = Mapping[str, tuple[Floats, Floats]]  # times and values, the deciding trace first


def tradeoff_figure(result: Evaluation) -> Figure:
    """Draw hits against false markers a minute, with what chance gives at each threshold."""
    curve, score = result.curve(), result.score
    false = [point.false_per_minute for point in curve]
    figure = Figure((6.5, 3.8), layout="constrained")
    axes = plain(figure.subplots())
    axes.plot(false, [100 * point.hit_rate for point in curve], color=BLUE, label="Detector")
    axes.plot(false, [100 * point.chance for point in curve], "--", color=GREY, label="Chance")
    own = score.false_per_minute, 100 * score.hit_rate
    axes.plot(*own, "o", color=VERMILION, label="At its threshold", clip_on=False)
    axes.set(xlabel="False markers a minute", ylabel="Hits (%)", ylim=(0, 101))
    axes.set_xlim(0, max(6, 1.3 * score.false_per_minute))
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def locked_figure(recordings: Sequence[tuple[DetectorRun, Traces]], hold: float) -> Figure:
    """Draw each trace's mean around the true onsets, with its standard error."""
    names, first, last = list(recordings[0][1]), _LOCKED_SPAN[0], _LOCKED_SPAN[1] + hold
    times = np.linspace(first, last, 101)
    figure = Figure((WIDTH, 2.7), layout="constrained")
    for name, axes in zip(names, figure.subplots(1, len(names)), strict=True):
        epochs = [
            np.interp(onset + times, *traces[name], left=np.nan, right=np.nan)
            for item, traces in recordings
            if name in traces
            for onset in item.labelled.onsets
        ]
        plain(axes).axvline(0, color=GREY, linewidth=0.8)
        axes.axvspan(0, hold, color=GREY, alpha=0.12, linewidth=0)
        draw_mean(axes, times, epochs, BLUE)
        axes.set_title(_TITLES.get(name, name), fontsize="medium")
        axes.set(xlabel="From onset (s)", xticks=np.arange(first, last + 1, 4 if hold else 2))
    return figure


def trace_figure(item: DetectorRun, traces: Traces, rule: Rule) -> Figure:
    """Draw one recording's traces, with its movements, hits, false markers and flagged time."""
    deciding = next(iter(traces))
    names = [deciding, "omega_spatiotemporal", "mu_power"]
    figure = Figure((WIDTH, 4.4), layout="constrained")
    strip, *panels = figure.subplots(4, sharex=True, height_ratios=(0.3, 2, 1.2, 1.2))
    onsets = item.labelled.onsets
    windows = [(onset - rule.before, sum(rule)) for onset in onsets]
    changes = np.flatnonzero(np.diff(item.flagged, prepend=False, append=False))
    edges = np.append(item.times, item.times[-1])[changes].reshape(-1, 2)
    for name, axes in zip(names, panels, strict=True):
        shading = {"transform": axes.get_xaxis_transform(), "linewidth": 0}
        plain(axes).plot(*traces[name], color=BLUE, linewidth=0.8)
        limits = axes.get_ylim()
        axes.broken_barh(windows, (0, 1), color="#E4E4E4", label="Hit window", **shading)
        flagged = [(start, stop - start) for start, stop in edges]
        axes.broken_barh(flagged, (0, 1), color=YELLOW, label="Flagged", **shading)
        axes.set_ylabel(_TITLES[name].replace("-temporal ", "-\ntemporal "), fontsize="small")
        axes.set_ylim(limits)
    panels[0].axhline(item.threshold, color="black", ls="--", linewidth=0.8, label="Threshold")
    if deciding == "p_value":
        panels[0].set(yscale="log", ylim=(1.2, min(1e-4, item.threshold / 10)))
    panels[-1].set(xlabel="Time (s)", xlim=item.span)

    is_hit, latencies = match(item.emitted, onsets, rule)
    for times, style, colour, label in (
        (item.emitted[is_hit], "v", GREEN, "Hit"),
        (item.emitted[~is_hit], "X", VERMILION, "False marker"),
        (onsets[np.isnan(latencies)] + rule.hold, "o", GREY, "Missed"),
    ):
        strip.plot(times, np.zeros_like(times), style, color=colour, label=label)
    strip.set_axis_off()
    handles = [*strip.get_legend_handles_labels()[0], *panels[0].get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper right", ncols=6, frameon=False)
    figure.align_ylabels()
    return figure


BAND = (0.1, 5.0)
TIMES = np.linspace(-3, 3, 151)
_PLACES = ("Cz", "C3", "C4")
_BASELINE = TIMES < -2


def potential_epochs(run: DetectorRun) -> dict[str, list[Floats]]:
    """Return the epochs at `TIMES` of the electrodes nearest to Cz, C3 and C4, or of the pair."""
    recording = run.labelled.recording
    montage = choose_montage(recording.layout, run.settings.channels, needs_pair=False)
    rows = {
        name: montage.picks[montage.ch_names.index(name)]
        for place in _PLACES
        if (name := nearest(place, montage.ch_names))
    } or {
        f"Pair, {number}": montage.picks[index]
        for number, index in enumerate(montage.pair or montage.spatial[:2], 1)
    }
    samples = np.hstack([piece[list(rows.values())] for piece in recording.pieces()])
    times = np.arange(recording.n_times) / recording.layout.sfreq
    epochs = {}
    for name, channel in zip(rows, samples, strict=True):
        slow = _slow_part(channel, recording.layout.sfreq)
        cuts = (np.interp(t + TIMES, times, slow, np.nan, np.nan) for t in run.labelled.onsets)
        epochs[name] = [cut - cut[_BASELINE].mean() for cut in cuts]
    return epochs


def pooled_potentials(result: Evaluation) -> dict[str, list[Floats]]:
    """Return the `potential_epochs` of all the movements."""
    pooled: dict[str, list[Floats]] = defaultdict(list)
    for run in result.runs:
        for name, epochs in ({} if run.labelled.is_rest else potential_epochs(run)).items():
            pooled[name] += epochs
    return pooled


def _slow_part(channel: Floats, sfreq: float) -> Floats:
    known = np.flatnonzero(np.isfinite(channel))
    if not len(known):
        return channel
    filled = np.interp(np.arange(len(channel)), known, channel[known])
    sos = signal.butter(2, BAND, "bandpass", fs=sfreq, output="sos")
    return signal.sosfiltfilt(
        sos, filled - filled.mean(), padlen=min(len(filled) - 1, int(9 * sfreq))
    )


_LATENCY_BIN = 0.1


def movement_figure(result: Evaluation) -> Figure:
    """Draw the panels side by side. The head is left out if no electrode's share has a place."""
    placed = {name: share for name, share in result.electrode_shares.items() if position(name)}
    figure = Figure((WIDTH, 3.6), layout="constrained")
    panels = figure.subplots(1, 3 if placed else 2)
    _draw_potential(plain(panels[0]), result)
    _draw_latencies(plain(panels[1]), result)
    if placed:
        _draw_head(panels[2], placed)
    return figure


def _draw_potential(axes: Axes, result: Evaluation) -> None:
    runs = [run for run in result.runs if not run.labelled.is_rest]
    pooled = pooled_potentials(result)
    axes.axvline(0, color=GREY, linewidth=0.8)
    for (name, epochs), colour in zip(pooled.items(), (BLUE, GREEN, VERMILION), strict=False):
        draw_mean(axes, TIMES, epochs, colour, name)
    in_microvolts = all("microvolts" in run.labelled.recording.layout.units for run in runs)
    axes.set(xlabel="From onset (s)", ylabel="µV" if in_microvolts else "The recording's unit")
    axes.set_title("Movement potential, {:g}–{:g} Hz".format(*BAND), fontsize="medium")
    axes.legend(frameon=False)


def _draw_latencies(axes: Axes, result: Evaluation) -> None:
    rule = result.rule
    latencies = np.concatenate(
        [match(run.emitted, run.labelled.onsets, rule).latencies for run in result.runs]
    )
    edges = np.linspace(-rule.before, rule.after, round(sum(rule) / _LATENCY_BIN) + 1)
    axes.hist(latencies[~np.isnan(latencies)].clip(edges[0], edges[-1]), edges.tolist(), color=BLUE)
    axes.axvline(rule.hold, color=GREY, linewidth=0.8)
    axes.locator_params(axis="y", integer=True)
    axes.set(xlabel="From onset to marker (s)", ylabel="Hits")
    axes.set_title("Latencies", fontsize="medium")


def _draw_head(axes: Axes, shares: Mapping[str, float]) -> None:
    axes.add_patch(Circle((0, 0), 1, fill=False, color=GREY))
    axes.add_patch(
        Polygon([(-0.1, 0.995), (0, 1.12), (0.1, 0.995)], closed=False, fill=False, color=GREY)
    )
    largest = max(shares.values()) or 1.0
    for name, share in shares.items():
        x, y = position(name) or (0.0, 0.0)
        radius = 0.01 + 0.09 * np.sqrt(max(share, 0) / largest)
        axes.add_patch(Circle((x, y), radius, color=BLUE, alpha=0.45, linewidth=0))
        axes.annotate(name, (x, y), ha="center", va="center", fontsize=6)
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.15), aspect="equal")
    axes.set_axis_off()
    axes.set_title("Electrodes that carry the score (by area)", fontsize="medium")
