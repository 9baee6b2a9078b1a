"""Cutting recordings into windows, and announcing long work before it starts."""

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from support.dynamics import autoregressive
from support.recordings import in_memory

from rtcomplexity._analysis import batch
from rtcomplexity._analysis.batch import Batch
from rtcomplexity._analysis.windows import Stretch, Windowing, cut
from rtcomplexity._core.layout import Layout


def recording(data, names=("C3",)):
    layout = Layout(100.0, names, ("eeg",) * len(names), ("",) * len(names))
    return in_memory("test", layout, np.atleast_2d(data))


def windows(x, **settings):
    return dict(
        pair for part in cut(recording(x), Windowing(**settings), 7) for pair in part.windows()
    )


def test_reading_and_filtering_in_pieces_leaves_no_seam():
    x = autoregressive(40_000) + 5000
    whole = sosfiltfilt(butter(4, (1, 30), "bandpass", fs=100, output="sos"), x)
    found = windows(x, window=3.0, step=2.5, band=(1.0, 30.0))
    assert list(found) == list(range(0, 39_701, 250))
    for start in list(found)[3:-3]:
        expected = whole[start : start + 300]
        assert np.abs(found[start] - expected + expected.mean()).max() < 1e-4


def test_the_filter_does_not_spread_a_gap():
    x = autoregressive(1200)
    x[500] = x[502] = np.nan
    found = windows(x, band=(1.0, 30.0))
    assert [np.isfinite(window).all() for window in found.values()] == [True, False, True]


@pytest.mark.parametrize(("n_times", "settings"), [(150, {}), (900, {"whole": True})])
def test_a_file_can_be_one_window(n_times, settings):
    assert [w.size for w in windows(autoregressive(n_times), **settings).values()] == [n_times]


def test_channels_get_standard_and_distinct_names():
    names = ("EEG C3-Ref", "", "Cz", "cz")
    stretches = cut(recording(np.ones((4, 400)), names), Windowing(), 1)
    assert [stretch.channel for stretch in stretches] == ["C3", "ch_2", "Cz_3", "Cz_4"]


@pytest.fixture
def costing(monkeypatch):
    spent = [0.0]
    monkeypatch.setattr(batch, "perf_counter", lambda: spent[0])

    def make(seconds_of_length):
        def analyse(stretch):
            compiling = 0 if spent[0] else 30
            spent[0] += compiling + len(stretch.starts) * seconds_of_length(stretch.length)
            return []

        return analyse

    return make


def stretch(length, n_windows_in_file):
    return Stretch("C3", 0, 250, range(1), length, np.arange(length), 1 / n_windows_in_file)


@pytest.mark.parametrize(
    ("n_workers", "said"), [(1, "roughly 20 minutes"), (4, "roughly 5 minutes"), (16, None)]
)
def test_the_estimate_allows_for_the_workers_and_not_for_compiling(
    costing, caplog, n_workers, said
):
    batch.announce_duration(costing(lambda _: 2.0), stretch(1000, 200), 3, n_workers)
    assert said in caplog.text if said else not caplog.text


def test_one_long_window_is_estimated_from_its_beginning(costing, caplog):
    batch.announce_duration(costing(lambda n: n * n * 1e-8), stretch(600_000, 1), 1, 8)
    assert "roughly 60 minutes" in caplog.text
    assert batch.perf_counter() < 35


def test_a_batch_warns_first_and_times_no_flat_channel(costing, caplog, tmp_path):
    data = np.random.default_rng(0).normal(size=(4000, 2)) * [0, 1]
    np.savetxt(tmp_path / "a.csv", data, delimiter=",", header="C3,C4", comments="")
    analyse, heard = costing(lambda _: 30.0), []

    def noting(stretch):
        heard.append((stretch.channel, "roughly 10 minutes" in caplog.text))
        return analyse(stretch)

    list(Batch([tmp_path / "a.csv"], Windowing(sfreq=100)).run(noting, 32))
    assert heard == [("C4", False), ("C4", False), ("C3", True), ("C4", True)]
