import numpy as np
import pytest
from scipy import signal

from rtcomplexity._core.errors import InputError
from rtcomplexity._live.emg import EmgMonitor
from rtcomplexity._live.messages import EmgEnvelope, TrueOnset
from rtcomplexity._offline.emg_onsets import burst_onsets
from rtcomplexity._recordings.reading import open_recording
from rtcomplexity._signal.emg import muscle_band, shows_envelope

ONSETS = [5.0, 11.3, 17.7, 24.1]


def emg(sfreq=250, onsets=ONSETS, mains=0.0, seconds=30):
    """Noise of 3 µV on an offset, with heartbeats, and a burst of a second at each onset."""
    times = np.arange(round(seconds * sfreq)) / sfreq
    effort = sum((times >= onset) & (times < onset + 1) for onset in onsets)
    muscle = 3 * np.random.default_rng(0).standard_normal(len(times)) * (1 + 25 * effort)
    heart = 100 * np.exp(-(((times % 0.8 - 0.4) / 0.006) ** 2))
    return 20_000 + muscle + heart + mains * np.sin(2 * np.pi * 50 * times)


def follow(samples, sfreq=250, chunk=100, label=""):
    """Return the onsets, the pieces of envelope, and the problem after each chunk."""
    monitor, reports, problems = EmgMonitor(sfreq, label), [], []
    for start in range(0, len(samples), chunk):
        reports += monitor.push(samples[start : start + chunk], start)
        problems.append(monitor.problem)
    onsets = [report.time for report in reports if isinstance(report, TrueOnset)]
    return onsets, [report for report in reports if isinstance(report, EmgEnvelope)], problems


def test_the_filters_are_those_of_scipy():
    highpass, notches = muscle_band(512)
    expected = [signal.butter(4, 20, "highpass", fs=512, output="sos")]
    expected += [signal.tf2sos(*signal.iirnotch(mains, 10, fs=512)) for mains in (50, 60)]
    impulse = signal.unit_impulse(500)
    assert signal.sosfilt(np.vstack([highpass, notches]), impulse) == pytest.approx(
        signal.sosfilt(np.vstack(expected), impulse)
    )


def test_raw_emg_that_is_sampled_too_slowly_is_not_taken_for_an_envelope():
    samples = emg(64) - 20_000
    with pytest.raises(InputError, match="100 Hz or more, not 64"):
        burst_onsets(samples, 64)
    assert "100 Hz or more, not 64" in follow(samples, 64)[2][-1]
    with pytest.raises(InputError, match="not an irregular one"):
        EmgMonitor(0)


def envelope(sfreq, offset=0.0, step=1e-6, noise=0.0):
    """The RMS over a centred 0.1 s, as a device sends it: on an offset, noisy, and rounded."""
    power = signal.sosfiltfilt(muscle_band(1000)[0], emg(1000)) ** 2
    rms = np.sqrt(np.convolve(power, np.full(100, 0.01), "same"))[:: 1000 // sfreq]
    rms += noise * np.random.default_rng(1).standard_normal(len(rms))
    return offset + step * np.round(rms / step)


@pytest.mark.parametrize(
    ("sfreq", "label", "habits"),
    [
        (10, "", {}),
        (50, "", {"offset": 500}),
        (50, "", {"offset": -500}),
        (50, "", {"step": 20}),  # exactly 0 at rest
        (1000, "", {"noise": 1.0}),
        (200, "", {"step": 20}),
        (500, "Biceps RMS", {"offset": 500, "noise": 1.0}),
    ],
)
def test_an_envelope_is_taken_as_it_is(sfreq, label, habits):
    samples = envelope(sfreq, **habits)
    onsets, pieces, problems = follow(samples, sfreq, max(1, sfreq // 10), label)
    assert onsets == pytest.approx(ONSETS, abs=0.11)
    assert burst_onsets(samples, sfreq, label) == pytest.approx(ONSETS, abs=0.11)
    assert (np.diff(np.concatenate([piece.times for piece in pieces])) > 0).all()
    assert not problems[-1]


@pytest.mark.parametrize("offset", [20_000, 100, 0])
def test_raw_emg_on_a_wandering_offset_is_no_envelope(offset):
    wander = offset * 3 * np.sin(np.linspace(0, 9, 7500)) ** 2
    assert not shows_envelope(emg() - 20_000 + offset + wander, 250)


@pytest.mark.parametrize("sfreq", [100, 125, 256, 2048])
def test_bursts_are_found_and_heartbeats_are_not(sfreq):
    onsets, pieces, problems = follow(emg(sfreq), sfreq)
    assert onsets == pytest.approx(ONSETS, abs=0.08)
    assert not any(problems)
    times = np.concatenate([piece.times for piece in pieces])
    in_burst = np.concatenate([piece.in_burst for piece in pieces])
    assert np.interp([5.6, 8], times, in_burst).tolist() == [1, 0]


def test_neither_the_chunking_nor_the_future_matters():
    samples = emg()
    onsets, pieces, _ = follow(samples, chunk=len(samples))
    early_onsets, early_pieces, _ = follow(samples[:3000], chunk=7)
    assert early_onsets == onsets[:2]
    values = np.concatenate([piece.values for piece in early_pieces])
    assert np.array_equal(values, pieces[0].values[: len(values)])


@pytest.mark.parametrize("n_lost", [1, 5, 12, 200])
def test_lost_samples_under_strong_mains_make_no_burst(n_lost):
    samples = emg(mains=200)
    for time in (3.5, 7.51, 9.02, 13.53, 15.04, 20.05, 27.06):
        samples[round(250 * time) :][:n_lost] = np.nan
    assert follow(samples)[0] == pytest.approx(ONSETS, abs=0.08)
    assert burst_onsets(samples, 250) == pytest.approx(ONSETS, abs=0.08)


@pytest.mark.parametrize(("value", "words"), [(187_500.0, "flat"), (np.nan, "no samples")])
def test_a_dead_lead_is_reported_within_two_seconds_and_may_come_back(value, words):
    samples = emg()
    samples[1850:3750] = value
    onsets, _, problems = follow(samples, chunk=250)
    assert [second for second, text in enumerate(problems) if words in text] == [*range(8, 15)]
    assert onsets == pytest.approx([5.0, 17.7, 24.1], abs=0.08)
    assert words in follow(np.full(500, value))[2][-1]


def test_strong_mains_is_suspect_until_a_burst_shows_that_the_lead_works():
    problems = follow(emg(mains=1000), chunk=250)[2]
    assert "mains" in problems[4]
    assert not any(problems[6:])


def test_a_muscle_that_does_not_relax_is_one_burst_and_is_reported():
    onsets, _, problems = follow(emg(onsets=range(10, 30)))
    assert onsets == pytest.approx([10], abs=0.08)
    assert "not been quiet" in problems[-1]


@pytest.mark.parametrize("offset", [0, 150, 300, 450])
def test_real_emg_whose_mean_rises_with_each_movement_is_no_envelope(data_dir, offset):
    recording = open_recording(data_dir / "selfpaced-foot" / "dorsiflexion_raw.fif")
    samples = recording.read(0, recording.n_times)[recording.layout.ch_names.index("EMG")] + offset
    stretches = (samples[start : start + 5000] for start in range(0, len(samples), 500))
    assert not any(shows_envelope(stretch, 250) for stretch in (samples, *stretches))


def test_the_live_onsets_of_the_self_paced_recording_are_the_offline_ones(data_dir):
    recording = open_recording(data_dir / "selfpaced-foot" / "dorsiflexion_raw.fif")
    samples = recording.read(0, recording.n_times)[recording.layout.ch_names.index("EMG")]
    onsets, _, problems = follow(samples)
    offline = burst_onsets(samples, 250)
    assert onsets == pytest.approx(offline, abs=0.15)
    assert np.median(np.abs(onsets - offline)) < 0.02
    assert not any(problems)
