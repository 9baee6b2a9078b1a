import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtcomplexity._core.flags import MISSING
from rtcomplexity._gui.signal_store import SignalStore

N_TIMES = 60_000
_rng = np.random.default_rng(0)
SAMPLES = _rng.standard_normal((N_TIMES, 3)).astype(np.float32)
FLAGS = ((_rng.random((N_TIMES, 3)) < 0.01) << _rng.integers(0, 5, (N_TIMES, 3))).astype(np.uint8)


@given(
    chunk=st.integers(300, 30_000),
    kept_seconds=st.sampled_from([60, 480, 50_000]),
    span=st.floats(0.5, 600),
    n_bins=st.integers(40, 1000),
)
def test_an_envelope_has_the_true_extremes_and_flags_of_each_bin(chunk, kept_seconds, span, n_bins):
    store = SignalStore(3, kept_seconds)
    for start in range(0, N_TIMES, chunk):
        store.add(start, SAMPLES[start : start + chunk], FLAGS[start : start + chunk])
    assert store.stop - store.start >= min(kept_seconds / 2, 480)

    envelope = store.envelope(store.stop - span, store.stop, n_bins, [2, 0])
    first, size, count = round(125 * envelope.start), round(125 * envelope.step), len(envelope.low)
    assert 0 < count <= n_bins + 2
    assert store.stop - (envelope.start + count * envelope.step) < envelope.step

    def binned(array):
        return array[first : first + count * size, [2, 0]].reshape(count, size, 2)

    samples = binned(np.where(FLAGS & MISSING, np.nan, SAMPLES))
    np.testing.assert_array_equal(envelope.low, np.fmin.reduce(samples, axis=1))
    np.testing.assert_array_equal(envelope.high, np.fmax.reduce(samples, axis=1))
    np.testing.assert_array_equal(envelope.flags, np.bitwise_or.reduce(binned(FLAGS), axis=1))


def test_what_a_frozen_window_missed_stays_blank_and_time_stays_true():
    store = SignalStore(3, 600)
    store.add(0, SAMPLES[:125], FLAGS[:125] * 0)
    store.add(10_000, SAMPLES[:125], FLAGS[:125] * 0)
    envelope = store.envelope(0, store.stop, 20_000, [0])
    assert np.isnan(envelope.low[125:10_000]).all()
    np.testing.assert_array_equal(envelope.low[10_000:, 0], SAMPLES[:125, 0])
