import json

import mne
import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from support.subjects import run_model, samples, write_fif

from rtcomplexity import Detector, InputError, calibrate, evaluate, load_model, read_recording
from rtcomplexity._core.errors import naming_arguments


@pytest.fixture(scope="module")
def paths(tmp_path_factory, training, later):
    folder = tmp_path_factory.mktemp("recordings")
    return [write_fif(item, folder / f"{n}_raw.fif") for n, item in enumerate([*training, later])]


def test_a_recording_keeps_its_samples_and_events_on_the_way_to_mne(paths, later):
    recording = read_recording(str(paths[2]))
    np.testing.assert_allclose(recording.get_data(), samples(later), rtol=1e-6, atol=1e-4)
    assert recording.get_data(-10).shape == (len(recording.ch_names), 10)
    raw, original = recording.to_mne(), mne.io.read_raw(paths[2], verbose="error")
    np.testing.assert_allclose(raw.get_data(), original.get_data())
    assert raw.get_channel_types() == original.get_channel_types()
    assert raw.annotations.onset == pytest.approx(later.onsets, abs=1e-4)


def test_a_path_a_recording_and_a_raw_score_as_the_command_does(cli, paths, model, tmp_path):
    model.save(path := tmp_path / "model.json")
    printed = cli("evaluate", paths[2], "--events", "movement", "--model", path, "--json").stdout
    for given in (paths[2], read_recording(paths[2]), mne.io.read_raw(paths[2], verbose="error")):
        result = evaluate([given], events=["movement"], model=load_model(path))
        assert {key: getattr(result, key) for key in json.loads(printed)} == json.loads(printed)
    assert result.hit_rate == 1


@pytest.mark.parametrize(
    "estimator", [LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.5), GaussianNB()]
)
def test_a_scikit_learn_classifier_finds_new_movements(paths, later, estimator, tmp_path):
    shares = []
    model = calibrate(paths[:2], ["movement"], estimator=estimator, progress=shares.append)
    assert model.expected.beats_chance
    assert model.expected.false_per_minute <= 1.5
    assert shares[-1] == pytest.approx(1)
    assert not hasattr(estimator, "classes_")

    result = evaluate(paths[2], "movement", model=model)
    assert result.hits >= result.movements - 1
    assert result.recordings[0]["markers"] == pytest.approx(run_model(model, later)[0])
    model.save(tmp_path / "model.json")
    assert (
        evaluate(paths[2], "movement", model=tmp_path / "model.json").to_json() == result.to_json()
    )


def test_a_classifier_is_at_chance_on_false_onsets(paths):
    raw = mne.io.read_raw(paths[0], verbose="error")
    onsets = np.cumsum(np.random.default_rng(0).uniform(5, 12, 19))
    raw.set_annotations(mne.Annotations(onsets, 0, "guess"))
    result = evaluate(raw, "guess", cross_validate=True, estimator=LogisticRegression(C=0.01))
    assert not result.beats_chance
    assert result.false_per_minute < 2.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (evaluate, "`events` for the labels"),
        (lambda path: evaluate([], "movement"), "`recordings` is empty"),
        (lambda path: evaluate(np.zeros((2, 9)), "movement"), "not a ndarray"),
        (lambda path: evaluate(path, "movement", max_latency=1), "`max_latency`.*`cross_validate`"),
        (lambda path: calibrate(path, "movement", false_per_minute=0), "`false_per_minute` must"),
        (lambda path: calibrate(path, "movement", estimator="svm"), "`estimator` takes"),
        (lambda path: read_recording(path, labels=["C3"]), "`labels` names 1"),
        (lambda path: Detector(250, ["A", "B"]), "`pair`.*`ch_names`"),
    ],
)
def test_errors_name_arguments_and_no_flags(paths, call, message):
    with pytest.raises(InputError, match=message) as caught:
        call(paths[0])
    assert "--" not in str(caught.value)


def test_a_file_whose_name_looks_like_a_flag_keeps_it():
    with (
        pytest.raises(InputError, match=r"a--pair.edf and --pair.edf, so give `pair`."),
        naming_arguments(),
    ):
        raise InputError("Not a--pair.edf and --pair.edf, so give --pair.")
