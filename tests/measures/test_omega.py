import antropy
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.reference import embedding, noise, svd_omega

from rtcomplexity import InputError, spatial_omega, spatiotemporal_omega, temporal_omega


def errors(data):
    return np.abs(
        [
            spatial_omega(data) - svd_omega(data),
            temporal_omega(data[0]) - svd_omega(embedding(data[:1], 20, 1)),
            spatiotemporal_omega(data[:2]) - svd_omega(embedding(data[:2], 5, 5)),
        ]
    )


@pytest.mark.parametrize("name", ["eegmmidb/S001R03.edf", "selfpaced-foot/dorsiflexion_raw.fif"])
def test_agrees_with_svd_on_real_eeg(data_dir, name):
    data = mne.io.read_raw(data_dir / name, verbose="error").get_data("eeg", stop=10_000)[:18]
    for window in np.split(data, 20, axis=1):
        assert errors(window).max() < 1e-9
        assert errors(window - window.mean(axis=0)).max() < 1e-5
        assert errors(window[[0, 0, *range(1, len(window))]]).max() < 1e-5


@given(st.integers(1, 70), st.integers(1, 300), st.integers(0, 99))
def test_spatial_agrees_with_svd_at_any_shape(n_channels, n_times, seed):
    data = np.random.default_rng(seed).standard_normal((n_channels, n_times))
    tolerance = 1e-9 if n_times > 2 * n_channels else 1e-5
    assert spatial_omega(data) == pytest.approx(svd_omega(data), rel=tolerance)


@given(st.integers(1, 4), st.integers(1, 25), st.integers(1, 7), st.sampled_from([0, 1, 2]))
def test_embeddings_agree_with_svd(n_channels, dim, lag, exponent):
    data = noise(n_channels, 600, exponent)
    expected = svd_omega(embedding(data, dim, lag))
    assert spatiotemporal_omega(data, dim, lag) == pytest.approx(expected, abs=1e-8)


def test_temporal_is_two_to_antropys_svd_entropy():
    x = noise(1, 500, 1)[0] + 3
    assert temporal_omega(x, 12, 2) == pytest.approx(2 ** antropy.svd_entropy(x, 12, 2), abs=1e-9)


def test_sinusoid_decaying_into_noise_goes_from_2_to_nearly_20():
    t = np.arange(5000)
    blend = np.clip((t - 3000) / 1500, 0, 1)
    x = (1 - blend) * np.sin(0.3 * t) + blend * noise(1, 5000)[0]
    trace = [temporal_omega(window) for window in np.split(x, 10)]
    assert trace[:6] == pytest.approx([2] * 6, abs=0.01)
    assert np.all(np.diff(trace[5:]) > 0)
    assert 19.5 < trace[-1] <= 20


def test_three_decoupling_channels_go_from_1_to_nearly_3():
    t = np.arange(10_000)
    own = [np.sin(t / 2) * np.cos(t / 3), np.sin(t / 3), np.sin(t / 5) * np.cos(t / 4) ** 2]
    data = (1 - t / len(t)) * np.sin(0.7 * t) + t / len(t) * np.array(own)
    trace = [spatial_omega(window) for window in np.split(data, 20, axis=1)]
    assert trace[0] < 1.2
    assert np.all(np.diff(trace[:17]) > 0)
    assert 2.85 < trace[-1] <= 3


def test_takes_integer_read_only_and_strided_arrays():
    counts = (noise(8, 1000) * 5000).astype(np.int16)
    frozen = counts.astype(float)
    frozen.flags.writeable = False
    for data in (counts, frozen, counts[::2, ::-2], np.asfortranarray(frozen)):
        assert errors(data).max() < 1e-9


@pytest.mark.parametrize("scale", [1e-200, 1e-6, 1e200])
def test_scale_does_not_matter(scale):
    data = noise(4, 200)
    assert spatial_omega(data * scale) == pytest.approx(svd_omega(data), abs=1e-9)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("index", [0, 250, -1])
def test_zero_or_not_finite_gives_nan(bad, index):
    spoilt = noise(2, 500)
    spoilt[0, index] = bad
    for data in (spoilt, np.zeros((2, 500))):
        omegas = spatial_omega(data), temporal_omega(data[0]), spatiotemporal_omega(data)
        assert np.isnan(omegas).all()


def test_bad_input_says_what_is_needed():
    with pytest.raises(InputError, match="at least 20 samples"):
        temporal_omega(np.ones(19))
    with pytest.raises(InputError, match="n_channels, n_times"):
        spatial_omega(np.ones(19))
    with pytest.raises(InputError, match="at least 1"):
        temporal_omega(np.ones(99), lag=0)
