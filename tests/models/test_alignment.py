"""Calibrating on onsets that are late and scattered."""

import numpy as np
import pytest
from support.subjects import cued_session, write_fif

from rtcomplexity import InputError, calibrate, evaluate
from rtcomplexity._recordings.labelled import LabelledRecording


def test_a_real_foot_does_as_well_from_a_helpers_key_as_from_its_emg(data_dir):
    import mne

    raw = mne.io.read_raw(data_dir / "selfpaced-foot" / "dorsiflexion_raw.fif", verbose="error")
    first, later = raw.copy().crop(0, 220), raw.copy().crop(220)
    true = evaluate(later, "emg_onset", model=calibrate(first, "emg_onset"))
    onsets = first.annotations.onset[first.annotations.description == "emg_onset"]
    keys = onsets + np.random.default_rng(0).normal(0.35, 0.3, len(onsets))
    first.set_annotations(mne.Annotations(keys, 0, "key", first.annotations.orig_time))
    rough = evaluate(later, "emg_onset", model=calibrate(first, "key", onsets_within=1))
    assert rough.hits >= 0.9 * true.hits
    assert rough.latency <= true.latency + 0.1


def test_the_search_makes_no_movements_out_of_noise(tmp_path):
    nothing = cued_session(0, fall=0, controls=False, n_trials=20)
    path = write_fif(LabelledRecording(nothing.recording, nothing.onsets), tmp_path / "x_raw.fif")
    result = evaluate(path, "movement", cross_validate=True, onsets_within=1.5)
    assert not result.beats_chance
    assert result.false_per_minute < 3


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"onsets_within": 5}, "at most 2 s"),
        ({"onsets_within": 1, "estimator": 0}, "our own model"),
    ],
)
def test_what_cannot_be_searched_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        calibrate("none.fif", "key", **keywords)
