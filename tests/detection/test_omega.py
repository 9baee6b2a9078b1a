from itertools import pairwise

import numpy as np
import pytest
from scipy import signal
from support.reference import embedding, noise, svd_omega

from rtcomplexity._core.layout import Layout
from rtcomplexity._detection.omega import OmegaStream, choose_focus
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._detection.settings import Embedding
from rtcomplexity._detection.window import SlidingWindow
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._recordings.simulation.subject import simulate


def naive_omegas(spatial, focus, pair):
    temporal = embedding([focus @ spatial], 20, 1)
    return svd_omega(spatial), svd_omega(temporal), svd_omega(embedding(pair, 5, 5))


@pytest.mark.parametrize(("average_reference", "tolerance"), [(False, 1e-9), (True, 1e-5)])
def test_an_hour_of_streaming_forgets_a_huge_artefact(average_reference, tolerance):
    data = noise(6, 3600 * 125, exponent=1)
    data[:, 1000:1100] *= 1e12
    data -= data.mean(axis=0) * average_reference
    window = SlidingWindow(500, 6, range(6))
    stream = OmegaStream(window, 6, np.arange(2), Embedding())
    for second, block in enumerate(np.split(data.T.copy(), 3600), 1):
        window.extend(block, np.zeros(block.shape, np.uint8))
        omegas = stream.measure(window.flags) if second >= 4 else None
        if second in (4, 13, 14, 1800, 3600):
            samples = data[:, second * 125 - 500 : second * 125]
            expected = naive_omegas(samples, stream.focus, samples[:2])
            assert omegas == pytest.approx(expected, abs=tolerance)


def check_against_recomputation(recording, window):
    pipeline = Pipeline(recording.layout, choose_model({"window": window}))
    sfreq, montage = recording.layout.sfreq, pipeline.montage
    hops, conditioned = pipeline.push(recording.read(0, round(12 * sfreq)))
    n_times = pipeline.model.settings.window.n_times
    assert len(hops) == 1 + int((12 - window["length"]) / window["hop"])
    for number, hop in enumerate(hops):
        start = int(number * window["hop"] * 125 + 0.5)
        samples = conditioned.banded[start : start + n_times].T
        spatial, pair = samples[list(montage.spatial)], samples[list(montage.pair)]
        assert pipeline.row(hop)[1:4] == pytest.approx(
            naive_omegas(spatial, hop.focus, pair), abs=1e-9
        )
        frequencies, power = signal.periodogram(pair, 125, detrend=False)
        in_band = (frequencies > 8 - 1e-9) & (frequencies < 12 + 1e-9)
        assert hop.values["mu_power"] == pytest.approx(power[:, in_band].sum() / power.sum())


@pytest.mark.parametrize(("length", "hop"), [(4, 1), (4, 1 / 16), (2.6, 0.75), (0.875, 0.5)])
def test_every_hop_equals_recomputation(length, hop):
    check_against_recomputation(simulate(12), {"length": length, "hop": hop})


def test_every_hop_equals_recomputation_on_real_eeg(data_dir):
    recording = open_recording(data_dir / "eegmmidb" / "S002R03.edf")
    check_against_recomputation(recording, {"length": 4, "hop": 0.5})


def test_focus_takes_a_local_source_and_not_a_noisy_electrode():
    places = np.arange(12)
    local, broad = np.exp(-((places - 3) ** 2) / 3), np.ones(12)
    broad[1:6] = 0
    waves = [np.cos(np.pi * k * (places + 0.5) / 12) for k in (1, 2)]
    covariance = 50 * np.outer(local, local) + sum(0.1 * np.outer(w, w) for w in (broad, *waves))
    covariance[10, 10] += 1000
    focus, _ = choose_focus(covariance, np.zeros(12, np.uint8), np.zeros(12))
    assert focus @ local / np.linalg.norm(local) > 0.99


def test_focus_does_not_flip_on_real_eeg(data_dir):
    recording = open_recording(data_dir / "eegmmidb" / "S001R03.edf")
    hops, _ = Pipeline(recording.layout, choose_model()).push(recording.read(0, 19_000))
    overlaps = [first.focus @ second.focus for first, second in pairwise(hops)]
    assert np.mean(np.array(overlaps) > 0.7) > 0.97
    assert max(np.square(hop.focus).max() for hop in hops) < 0.71


def test_hop_ends_are_known_in_advance():
    layout = Layout(173.61, ("C3", "C4"), ("", ""), ("", ""))
    pipeline = Pipeline(layout, choose_model({"window": {"hop": 0.3}}))
    ends = [hop.sample + 1 for hop in pipeline.push(noise(2, 2000))[0]]
    for position in range(ends[0], ends[-1]):
        assert position + pipeline.samples_until_hop(position) == min(
            e for e in ends if e > position
        )
