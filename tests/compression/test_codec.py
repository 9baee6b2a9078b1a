"""The codec keeps its error, chooses useful terms and survives damage."""

import hashlib
import tracemalloc
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from support.dynamics import autoregressive, henon
from support.recordings import in_memory

from rtcomplexity._compression.archive import compress, open_archive, parse_archive
from rtcomplexity._compression.fitting import Method, rounded_weights, select_terms
from rtcomplexity._compression.packing import deflate, pack_bytes, pack_codes, unpack_codes
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.layout import Layout
from rtcomplexity._recordings.recording import Annotation

MODELS = ["polynomial", "neighbours"]
PERCENTS = st.sampled_from([1e-9, 0.01, 1, 5, 20, 100])
NOISE = np.random.default_rng(0).normal(size=3000)
FIXTURE = Path(__file__).with_name("version_1.rtcz")


def packed(data, percent, *method):
    data = np.atleast_2d(np.asarray(data, float))
    layout = Layout(250.0, ("",) * len(data), ("eeg",) * len(data), ("",) * len(data))
    return b"".join(compress(in_memory("x", layout, data), percent, Method(*method)))


def unpacked(content):
    recording = parse_archive("x", content).recording
    return recording.read(0, recording.n_times)


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def assert_within(data, percent, model):
    """Check the bound in exact arithmetic, which no size of number can upset."""
    decoded = unpacked(packed(data, percent, model))
    for original, copy in zip(np.atleast_2d(data), decoded, strict=True):
        x, y = ([Fraction(float(value)) for value in row] for row in (original, copy))
        mean = sum(x) / len(x)
        error = sum((a - b) ** 2 for a, b in zip(x, y, strict=True))
        assert error <= (Fraction(percent) / 100) ** 2 * sum((a - mean) ** 2 for a in x)


@settings(max_examples=100)
@given(
    arrays(
        float,
        st.tuples(st.integers(1, 3), st.integers(1, 120)),
        elements=st.floats(allow_nan=False, allow_infinity=False) | st.floats(-100, 100),
    ),
    PERCENTS,
    st.sampled_from(MODELS),
)
def test_any_finite_input_comes_back_within_the_bound(data, percent, model):
    assert_within(data, percent, model)


@settings(max_examples=40)
@given(
    st.integers(0, 99),
    st.integers(1, 600),
    st.floats(-12, 12),
    st.floats(-1e6, 1e6),
    PERCENTS,
    st.sampled_from(MODELS),
)
def test_related_channels_of_any_size_and_offset(seed, n_times, decades, offset, percent, model):
    x, y = np.random.default_rng(seed).standard_t(2, (2, n_times)).cumsum(axis=1)
    assert_within(np.array([x, y, x, x - y]) * 10**decades + offset, percent, model)


SIGNALS = {
    "flat": np.full(3000, 0.1),
    "one sample": [4.2],
    "two samples": [1.0, -1.0],
    "white noise": NOISE,
    "one spike": np.eye(1, 3000, 1500)[0] * 1e4,
    "square wave": np.arange(3000) // 50 % 2,
    "ramp": np.arange(3000.0),
    "sine": np.sin(np.arange(3000) / 5),
    "chaos": henon(3000),
    "railed": np.clip(autoregressive(3000), -0.1, 0.1) - 187500,
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("signal", SIGNALS.values(), ids=SIGNALS)
def test_awkward_signals(signal, model):
    for percent in (1, 20):
        assert_within(signal, percent, model)


def test_white_noise_costs_little_more_than_theory_allows():
    shannon = np.log2(100 / 5)  # the rate-distortion function of a Gaussian
    assert shannon < 8 * len(packed(NOISE, 5)) / len(NOISE) < shannon + 0.6


@pytest.mark.parametrize("model", MODELS)
def test_the_nonlinear_models_earn_their_keep_on_chaos(model):
    x = henon(4000)
    assert len(packed(x, 1, model)) < 0.7 * len(packed(x, 1, "polynomial", 1))


def test_a_channel_leans_on_its_neighbours():
    pair = [NOISE, NOISE + 0.05 * NOISE[::-1]]
    assert len(packed(pair, 5)) < 0.7 * len(packed(pair, 5, "polynomial", 3, 0))


def test_a_channel_that_needs_few_corrections_is_not_stored_whole():
    """There the error barely follows the step, and a timid search finds none that fits."""
    for seed in range(5):
        common, own = autoregressive(2000, seed), autoregressive(2000, seed + 9)
        alone = len(packed(common, 20))
        for share in (0.12, 0.14, 0.16):
            assert len(packed([common, common + share * own], 20)) < 1.5 * alone


def test_lost_samples_stay_lost_and_infinities_stay():
    data = np.array([NOISE, NOISE, np.full(3000, np.nan)])
    data[0, :10] = data[0, 1000:1500] = np.nan
    data[1, 7] = -np.inf
    decoded = unpacked(packed(data, 5))
    assert_array_equal(np.isnan(decoded), np.isnan(data))
    assert np.sqrt(np.nanmean((decoded[0] - data[0]) ** 2)) <= 0.05 * np.nanstd(data[0])
    assert_array_equal(decoded[1], data[1])


def test_a_quiet_block_is_not_sacrificed_to_a_loud_one():
    x = autoregressive(70_000) * np.where(np.arange(70_000) < 20_000, 1000, 1)
    recording = parse_archive("x", packed(x, 10)).recording
    assert np.std(recording.read(46_000, 70_000)[0] - x[46_000:]) < 0.101 * x[46_000:].std()
    assert_array_equal(recording.read(23_000, 24_000), recording.read(0, 70_000)[:, 23_000:24_000])


@settings(max_examples=60)
@given(st.lists(st.integers(-3, 3) | st.integers(1 - 2**32, 2**32 - 1), max_size=300))
def test_the_entropy_coder_loses_nothing(values):
    assert unpack_codes(pack_codes(np.array(values, np.int64)), len(values)).tolist() == values


@pytest.mark.parametrize("spread", [0.3, 2, 100])
def test_the_entropy_coder_comes_near_the_entropy(spread):
    codes = np.rint(np.random.default_rng(0).laplace(0, spread, 50_000)).astype(np.int64)
    shares = np.unique(codes, return_counts=True)[1] / len(codes)
    assert 8 * len(pack_codes(codes)) / len(codes) < -1.03 * (shares * np.log2(shares)).sum()


def test_a_version_1_file_decodes_bit_for_bit():
    """Never remake this file: it stands for those that users keep.

    Its channels use each part of the format: cubic terms, neighbours, a reference, a gap and an
    exact copy.
    """
    recording = open_archive(FIXTURE).recording
    data = recording.read(0, recording.n_times)
    assert recording.layout.ch_names == ("Hénon", "Lorenz", "Mixture", "Trigger")
    assert recording.annotations == (Annotation(1.5, 0.25, "仰卧"),)
    digest = hashlib.sha256(np.nan_to_num(data, nan=-1).astype("<f8").tobytes()).hexdigest()
    assert digest == "f6578c1c1c757b5bb2b5e0b23072a4ef0a52bc2a9e668ceb4658babf592c65a8"


def test_a_version_2_file_decodes_bit_for_bit():
    """Never remake this one either."""
    recording = open_archive(FIXTURE.with_name("version_2.rtcz")).recording
    data = recording.read(0, recording.n_times)
    assert recording.date.isoformat() == "2026-01-31T14:25:00+00:00"
    digest = hashlib.sha256(np.nan_to_num(data, nan=-1).astype("<f8").tobytes()).hexdigest()
    assert digest == "94d849f737761bd3b154bba8e24c3c23ebe0af0d2ea46b854d6e80d9795d3a36"


def test_every_cut_and_every_flipped_bit_is_refused():
    content = packed(NOISE[:200], 20)
    for place in range(len(content)):
        flipped = bytearray(content)
        flipped[place] ^= 1 << place % 8
        for damaged in (content[:place], bytes(flipped)):
            with pytest.raises(InputError):
                parse_archive("x", damaged)


def test_a_later_version_asks_for_an_upgrade():
    with pytest.raises(InputError, match=r"version 3.*Upgrade"):
        parse_archive("x", sealed(b"RTCZ\x03"))


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(5, 9999), st.integers(0, 255)), min_size=1, max_size=4))
def test_nonsense_under_a_right_checksum_gives_samples_or_a_message(changes):
    body = bytearray(FIXTURE.read_bytes()[:-4])
    for place, value in changes:
        body[place % len(body)] = value
    try:
        data = unpacked(sealed(bytes(body)))
    except InputError:
        return
    assert data.shape == (4, 1500)


@pytest.mark.parametrize(
    "header",
    [
        b'[250,1000000000000,5,[["","eeg",""]],[]]',
        b'[250,1e400,5,[["","eeg",""]],[]]',
        b"[250,10,5,[" + b",".join([b'["","",""]'] * 2000) + b"],[]]",
        b"[" * 100_000,
        b'[250,10,5,[["","eeg",""]],[]]',
    ],
    ids=["length", "infinite", "channels", "nested", "bomb in a block"],
)
def test_a_header_cannot_make_the_decoder_allocate(header):
    content = sealed(b"RTCZ\x01" + deflate(header) + pack_bytes(b"\0" + deflate(bytes(20_000_000))))
    tracemalloc.start()
    with pytest.raises(InputError, match="damaged"):
        unpacked(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


@pytest.mark.parametrize("seed", range(4))
def test_a_drift_far_larger_than_the_rest_costs_next_to_nothing(seed):
    """A fitted model can swing around it, and must then give way to a simpler one."""
    rng = np.random.default_rng(seed)
    drift = np.linspace(0, 3000, 30_000) + rng.normal(size=30_000).cumsum()
    data = drift + 10 * rng.normal(size=drift.size)
    assert 8 * len(packed(data, 20)) < 0.1 * drift.size


@pytest.mark.parametrize("seed", range(5))
def test_the_true_terms_are_kept_with_their_least_squares_weights(seed):
    rng = np.random.default_rng(seed)
    terms = rng.normal(size=(12, 5000)).cumsum(axis=0)
    terms[11] = terms[10]
    wanted = 3 * terms[2] - 2.5 * terms[7] + 0.1 * rng.normal(size=5000)
    table = np.vstack([terms, wanted])
    chosen = select_terms(table @ table.T, 5000, 12)
    assert sorted(chosen) == [2, 7]
    expected = np.linalg.lstsq(terms[chosen].T, wanted)[0]
    assert rounded_weights(table @ table.T, chosen, 1024, 10**6) / 1024 == pytest.approx(
        expected, abs=1e-3
    )
