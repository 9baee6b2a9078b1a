"""The field's own classifiers as models: fitted to epochs, saved without pickle, and run."""

import base64
import io
import json
import zipfile

import numpy as np
import pytest
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support.live import live_run, playing, unique_name
from support.subjects import cued_session, run_model, samples, with_samples, write_fif

from rtcomplexity import InputError, calibrate, evaluate, load_model
from rtcomplexity._models.loading import choose_model

SIDES = {"left": "left", "right": "right"}


def log_power(epochs):
    return np.log(epochs.var(axis=2))


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    sessions = (cued_session(seed, n_trials=16, fall=0.9, controls=False) for seed in (0, 1))
    return [write_fif(day, folder / f"{n}_raw.fif", day.classes) for n, day in enumerate(sessions)]


@pytest.fixture(scope="module")
def csp_model(days):
    pipeline = make_pipeline(CSP(4), LinearDiscriminantAnalysis())
    return calibrate(days[0], classes=SIDES, estimator=pipeline, inputs="epochs", window=0.8)


def on_epochs(path, *steps, **keywords):
    return calibrate(
        path, list(SIDES), estimator=make_pipeline(*steps), inputs="epochs", **keywords
    )


def test_csp_finds_and_names_movements_after_it_was_saved(csp_model, days, tmp_path, cli, capsys):
    csp_model.save(path := tmp_path / "csp.json")
    result = evaluate(days[1], classes=SIDES, model=path)
    assert result.to_json() == evaluate(days[1], classes=SIDES, model=csp_model).to_json()
    assert result.hit_rate >= 0.85
    assert result.class_accuracy >= 0.85
    assert result.false_per_minute <= 1.5
    assert not capsys.readouterr().out
    assert not cli("detect", days[1], "--model", path, "--out", tmp_path / "out").exit_code


def test_neither_the_unit_nor_the_chunks_matter_and_it_is_causal(csp_model):
    later = cued_session(2, n_trials=3)
    whole = run_model(csp_model, later)[1]["score"]
    in_volts = with_samples(later, 1e-6 * samples(later)[:, :3000])
    start = run_model(csp_model, in_volts, chunk=77)[1]["score"]
    np.testing.assert_allclose(start, whole[: len(start)], atol=1e-6)


def test_an_epoch_with_a_dead_channel_is_not_decided(csp_model):
    data = samples(later := cued_session(2, n_trials=3, fall=0))
    data[0, 1500:2500] = 0
    traces = run_model(csp_model, with_samples(later, data))[1]
    during = (traces["time"] > 13) & (traces["time"] < 20)
    assert np.isnan(traces["score"][during]).all()
    assert traces["flagged"][during].all()


def test_epochs_have_the_shape_and_the_band_that_were_asked_for(days):
    seen = []

    class Spy(ClassifierMixin, BaseEstimator):
        def fit(self, epochs, targets):
            seen.append(epochs)

        def decision_function(self, epochs):
            return epochs[:, 0].var(axis=1)

    calibrate(days[0], list(SIDES), estimator=Spy(), inputs="epochs", band=(15, 22), window=1)
    assert seen[-1].shape[1:] == (4, 125)
    frequencies, powers = signal.welch(seen[-1], 125, nperseg=125)
    assert powers[..., (frequencies > 12) & (frequencies < 26)].sum() > 0.95 * powers.sum()


def test_a_session_keeps_the_estimator_and_repeats_its_markers(csp_model, tmp_path, cli):
    name, later, session = (
        unique_name(),
        cued_session(2, n_trials=3, fall=0.9),
        tmp_path / "session",
    )
    with (
        playing(later.recording, name, 20),
        live_run(name, choose_model(model=csp_model), out=session) as live,
    ):
        live.wait_for_samples(later.recording.n_times)
    assert not cli("detect", session, "--out", tmp_path / "again").exit_code
    saved, again = (
        [line.split("\t")[:4] for line in (folder / "events.tsv").read_text().splitlines()]
        for folder in (session, tmp_path / "again")
    )
    assert saved == again
    assert len(saved) > 2


def test_a_step_of_ones_own_is_built_only_when_it_is_named(days, tmp_path):
    forest = RandomForestClassifier(3, max_depth=3, random_state=0)
    model = on_epochs(days[0], FunctionTransformer(log_power), forest)
    model.save(path := tmp_path / "own.json")
    with pytest.raises(InputError, match=r"needs \S+log_power, which is no estimator"):
        load_model(path)
    assert load_model(path, trusted=[log_power]).to_json() == model.to_json()


def test_what_would_take_pickle_runs_but_is_not_saved(days, tmp_path):
    model = on_epochs(days[0], FunctionTransformer(lambda x: log_power(x)), LogisticRegression())  # noqa: PLW0108
    assert model.beats_chance
    with pytest.raises(InputError, match="cannot be saved without pickle"):
        model.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("subprocess", "Popen"),
        ("sklearn.base", "defaultdict"),
        ("sklearn.datasets._base", "load_files"),
    ],
)
def test_a_file_that_names_anything_else_is_refused(csp_model, tmp_path, module, name):
    content, changed = json.loads(csp_model.to_json()), io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(base64.b64decode(content["estimators"]))) as archive,
        zipfile.ZipFile(changed, "w") as copy,
    ):
        for member in archive.namelist():
            data = archive.read(member).replace(b'"mne.decoding.csp"', f'"{module}"'.encode())
            copy.writestr(member, data.replace(b'"CSP"', f'"{name}"'.encode()))
    content["estimators"] = base64.b64encode(changed.getvalue()).decode()
    (path := tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"needs {module}.{name}"):
        load_model(path)


def test_a_damaged_estimator_is_refused(csp_model, tmp_path):
    content = json.loads(csp_model.to_json())
    (path := tmp_path / "model.json").write_text(json.dumps(content | {"estimators": "AAAA"}))
    with pytest.raises(InputError, match="cannot be read"):
        load_model(path)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, 'give inputs="epochs"'),
        ({"inputs": "epoch"}, "`inputs` must be"),
        ({"band": (8, 30)}, "describe epochs"),
        ({"inputs": "epochs", "band": (30, 8)}, "`band` must be"),
        ({"inputs": "epochs", "window": 9}, "`window` must be"),
    ],
)
def test_wrong_arguments_are_named(days, keywords, message):
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    with pytest.raises(InputError, match=message):
        calibrate(days[0], list(SIDES), estimator=pipeline, **keywords)
