import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support.reference import detect, noise

from rtcomplexity import Detector, InputError
from rtcomplexity._detection.pipeline import Pipeline
from rtcomplexity._models.loading import choose_model
from rtcomplexity._recordings.simulation.subject import simulate
from rtcomplexity.measures import sample_entropy

SUBJECT = simulate(60, sfreq=500)
DATA, NAMES = SUBJECT.read(0, SUBJECT.n_times), SUBJECT.layout.ch_names
TRACES, EVENTS = detect(DATA, 500, NAMES)
OMEGAS = ("omega_spatial", "omega_temporal", "omega_spatiotemporal")

FAULTY = DATA[:, :12_000].copy()
FAULTY[7, 9000] = np.nan
FAULTY[2, 3000:5000] = 0
CONFIGS = st.sampled_from([None, "short-window", {"test": {"method": "sections"}}])
RATES = st.sampled_from([100, 173.61, 500])


def assert_same_detection(traces, events, tolerance):
    for name in OMEGAS:
        np.testing.assert_allclose(traces[name][1:], TRACES[name][1:], rtol=tolerance)
        # The first window holds the fade-in, which spreads strong mains a little past the notch.
        np.testing.assert_allclose(traces[name][0], TRACES[name][0], rtol=4 * tolerance)
    assert [event.emitted for event in events] == pytest.approx(
        [e.emitted for e in EVENTS], abs=0.02
    )


def test_finds_the_simulated_movements():
    emitted = np.array([event.emitted for event in EVENTS])
    found = [np.any((emitted > a.onset) & (emitted < a.onset + 3.2)) for a in SUBJECT.annotations]
    assert sum(found) >= 4
    assert len(emitted) <= sum(found) + 1


def test_a_row_a_hop_at_the_time_of_the_newest_sample():
    np.testing.assert_allclose(TRACES["time"], np.arange(4, 61) - 1 / 500)


@given(st.lists(st.integers(0, 12_000), max_size=40), CONFIGS, RATES)
def test_any_chunking_gives_identical_output(cuts, config, sfreq):
    whole = detect(FAULTY, sfreq, NAMES, config)
    np.testing.assert_equal(detect(FAULTY, sfreq, NAMES, config, sorted(cuts)), whole)


def test_one_sample_at_a_time_gives_identical_output():
    singly = detect(FAULTY, 500, NAMES, cuts=range(12_000))
    np.testing.assert_equal(singly, detect(FAULTY, 500, NAMES))


@given(st.integers(0, 12_000), CONFIGS, RATES)
def test_cutting_short_changes_nothing_that_was_emitted(length, config, sfreq):
    whole = Detector(sfreq, NAMES, config).push(FAULTY)
    short = Detector(sfreq, NAMES, config).push(FAULTY[:, :length])
    end = (length - 0.5) / sfreq
    np.testing.assert_array_equal(short.traces, whole.traces[whole.traces[:, 0] < end])
    assert short.markers == [marker for marker in whole.markers if marker.emitted < end]
    assert short.events == whole.events[: len(short.events)]


@pytest.mark.parametrize(
    ("change", "tolerance"),
    [
        (lambda x: x * 1e-6, 1e-7),
        (lambda x: x + 500_000, 1e-7),
        (lambda x: (x * 40).astype(np.int32), 1e-3),
        (lambda x: (x * 4).round().astype(np.int16), 5e-3),
        (lambda x: x + 200 * np.sin(2 * np.pi * 50.05 * np.arange(x.shape[1]) / 500), 5e-3),
        (lambda x: x + 200 * np.sin(2 * np.pi * 59.95 * np.arange(x.shape[1]) / 500), 5e-3),
    ],
    ids=["volts", "offset", "int32", "int16", "50 Hz", "60 Hz"],
)
def test_unit_offset_type_and_mains_do_not_move_omega(change, tolerance):
    assert_same_detection(*detect(change(DATA), 500, NAMES), tolerance)


@pytest.mark.parametrize("sfreq", [125, 160, 256, 2048])
def test_the_amplifiers_rate_does_not_move_omega(sfreq):
    resampled = signal.resample(DATA, 60 * sfreq, axis=1)
    assert_same_detection(*detect(resampled, sfreq, NAMES), tolerance=0.01)


def test_channel_order_and_spelling_do_not_matter():
    names = [f"EEG {name.lower()}-Ref" if name != "EMG" else name for name in NAMES]
    assert_same_detection(*detect(DATA[::-1], 500, names[::-1]), tolerance=1e-9)


def test_memory_does_not_grow():
    detector, chunk = Detector(250, ["C3", "C4"], "short-window"), noise(2, 2500)
    tracemalloc.start()
    sizes = []
    for _ in range(40):
        detector.push(chunk)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[15] < 20_000


def test_a_further_measure_is_a_trace_and_can_drive_the_test():
    config = {"measures": {"sample_entropy": {"dim": 3}}, "test": {"trace": "sample_entropy"}}
    traces, events = detect(DATA, 500, NAMES, config)
    pipeline = Pipeline(SUBJECT.layout, choose_model())
    pair = pipeline.push(DATA)[1].banded[-500:, list(pipeline.montage.pair)].T
    assert traces["sample_entropy"][-1] == pytest.approx(
        np.mean([sample_entropy(x, 3) for x in pair])
    )
    assert not np.allclose(traces["p_value"], TRACES["p_value"], equal_nan=True)
    assert events


def test_at_a_short_hop_the_traces_hold_between_readings_whatever_the_chunking():
    config = {"window": {"hop": 0.04}}
    traces, _ = whole = detect(FAULTY, 500, NAMES, config)
    np.testing.assert_equal(detect(FAULTY, 500, NAMES, config, range(0, 12_000, 7)), whole)
    every_fifth = detect(FAULTY, 500, NAMES, {"window": {"hop": 0.2}})[0]["omega_spatial"]
    np.testing.assert_array_equal(traces["omega_spatial"], np.repeat(every_fifth, 5)[:-4])


def test_a_transposed_chunk_is_refused():
    with pytest.raises(InputError, match=r"shape \(22, n_times\).*Transpose"):
        Detector(500, NAMES).push(DATA.T)


@pytest.mark.parametrize(
    ("sfreq", "n_channels", "message"),
    [
        (1, 2, "too low"),
        (0, 2, "above 0"),
        (1e7, 2, "at most"),
        (np.nan, 2, "rate"),
        (250, 5000, "limit"),
    ],
)
def test_limits(sfreq, n_channels, message):
    with pytest.raises(InputError, match=message):
        Detector(sfreq, ["C3", "C4", *map(str, range(n_channels - 2))])
