"""The public `calibrate` and `evaluate`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from rtcomplexity._api.recordings import (
    Names,
    Paths,
    RecordingArgument,
    ShareDone,
    counting_seconds,
    names,
    onset_source,
    open_and_label,
)
from rtcomplexity._core.errors import InputError, naming_arguments
from rtcomplexity._detection.decider import Decider
from rtcomplexity._detection.model import Model
from rtcomplexity._detection.settings import Config
from rtcomplexity._models.calibration import USUAL_BUDGET, CalibrationOptions
from rtcomplexity._models.loading import ModelArgument, as_model, choose_model
from rtcomplexity._models.matching import EMISSION_RULE
from rtcomplexity._offline import calibration
from rtcomplexity._offline.calibration import fit_and_validate
from rtcomplexity._offline.detecting import OfflineRun
from rtcomplexity._offline.evaluation import evaluate_offline, rule_within
from rtcomplexity._offline.result import Result
from rtcomplexity._recordings.session.exported import ExportedPart


@naming_arguments()
def calibrate(
    recordings: Sequence[RecordingArgument],
    events: Names | None = None,
    *,
    emg: str | None = None,
    events_files: Paths = (),
    control_events: Names | None = None,
    classes: Mapping[str, Names] | None = None,
    start_from: ModelArgument = None,
    cued: bool = False,
    onsets_within: float | None = None,
    hold: float = 0.0,
    false_per_minute: float = USUAL_BUDGET,
    max_latency: float | None = None,
    channels: Names | None = None,
    estimator: Any = None,
    inputs: str = "features",
    band: tuple[float, float] | None = None,
    window: float | None = None,
    decider: Decider | None = None,
    person: str = "",
    movement: str = "",
    config: Config = None,
    pair: Sequence[str] | None = None,
    sfreq: float | None = None,
    labels: Sequence[str] | None = None,
    progress: ShareDone | None = None,
) -> Model:
    """Fit a personal detector, and cross-validate it, as ``rtcomplexity calibrate`` does.

    Parameters
    ----------
    recordings : list of path, `read_recording` or mne.io.Raw
        One person's, with 30 or more movements. One with none of the named events is rest.
    events : list of str
        The labels of the annotations, trigger codes or markers that are true onsets.
    emg : str
        A channel whose bursts are the true onsets, in place of `events`.
    events_files : list of path
        BIDS events files for the first recordings, in place of their own events.
    control_events : list of str
        The labels of cues that had no movement.
    classes : dict
        The label or labels of each kind of movement, as in ``{"left": "T1", "right": "T2"}``.
    start_from : path, "general" or model
        With rest alone, that model is returned with a threshold for this person, today. With
        movements, the fit starts from what that model has learnt, so fewer of them are needed.
    cued : bool
        Whether the onsets are cues. The model then keeps to what self-paced movement also shows.
    onsets_within : float
        The seconds, up to 2, by which the onsets may be off, as those of a helper's key or a
        countdown are. Calibration then finds each movement's own time.
    hold : float
        The seconds, from 2 to 10, for which each movement is held. The model then marks its
        release, about 2 s late and with few false markers, which suits a switch and not a stimulus.
    false_per_minute : float
        The budget of false markers that sets the threshold. Unless given, it is that of
        `start_from`, or 0.5 with `hold`.
    max_latency : float
        The latest decision after an onset, in seconds. By default it is 1.8. Up to 3.8 suits
        imagery that lasts.
    channels : list of str
        The EEG channels for the model. By default they are the central ones.
    estimator : scikit-learn classifier or pipeline
        It takes the place of our matched filters. Clones of it are fitted with y of 1 for movement
        and 0 for none, and with `classes` a further one to tell those apart.
    inputs : "features" or "epochs"
        The estimator's X. Features have shape (n_examples, n_features). Epochs, for pyRiemann or
        MNE's CSP, have shape (n_epochs, n_channels, n_times), at 125 Hz.
    band : (float, float)
        The band in Hz to which epochs are filtered, causally. By default it is (8, 30).
    window : float
        The length of an epoch in seconds. By default it is 1.2.
    decider : Decider
        It takes the place of our matched filters. Copies of it are fitted if it has a ``fit``, and
        its threshold is set in its own unit.
    person, movement : str
        What the model records of them. By default, the person is the one whom the recordings
        name, and the movement is the names of the `classes`.
    config : str, path or dict
        The settings of the traces and the marker's label: a preset, a TOML file or its content.
    pair : list of str
        Two channels to use in place of C3 and C4.
    sfreq, labels
        As for `read_recording`.
    progress : callable
        It is called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    model : Model
        `Detector`, `evaluate` and `LiveRun` take it. Its ``summary`` says what to expect.
    """
    start = None if start_from is None else as_model(start_from, "--from")
    options = CalibrationOptions(
        false_per_minute,
        max_latency,
        names(channels),
        cued=cued,
        hold=hold,
        onsets_within=onsets_within or 0.0,
        start_from=start,
        estimator=estimator,
        inputs=inputs,
        band=band,
        window=window,
        decider=decider,
        person=person,
        movement=movement,
    )
    settings = choose_model(config, start, names(pair)).settings
    source = onset_source(events, emg, events_files, control_events, classes, bool(start))
    labelled, _ = open_and_label(recordings, source, sfreq, labels)
    result = fit_and_validate(labelled, options, settings, counting_seconds(progress, labelled))
    return replace(result.model, expected=Result(result.expected))


@naming_arguments()
def evaluate(
    recordings: Sequence[RecordingArgument],
    events: Names | None = None,
    *,
    emg: str | None = None,
    events_files: Paths = (),
    control_events: Names | None = None,
    classes: Mapping[str, Names] | None = None,
    within: float = 2.0,
    hold: float | None = None,
    model: ModelArgument = None,
    config: Config = None,
    cross_validate: bool = False,
    start_from: ModelArgument = None,
    cued: bool = False,
    onsets_within: float | None = None,
    false_per_minute: float | None = None,
    max_latency: float | None = None,
    channels: Names | None = None,
    estimator: Any = None,
    inputs: str = "features",
    band: tuple[float, float] | None = None,
    window: float | None = None,
    decider: Decider | None = None,
    pair: Sequence[str] | None = None,
    sfreq: float | None = None,
    labels: Sequence[str] | None = None,
    sent_only: bool = False,
    progress: ShareDone | None = None,
) -> Result:
    """Score a detector against true onsets, as ``rtcomplexity evaluate`` does.

    One of `model`, `config` and `cross_validate` names the detector. With none of them, a saved
    session is scored as it was detected live, and any other recording with the paper's dip test.

    Parameters
    ----------
    recordings : list of path, `read_recording` or mne.io.Raw
        They are scored one by one, and pooled. One with none of the named events is rest.
    events : list of str
        The labels of the annotations, trigger codes or markers that are true onsets.
    emg : str
        A channel whose bursts are the true onsets, in place of `events`.
    events_files : list of path
        BIDS events files for the first recordings, in place of their own events.
    control_events : list of str
        The labels of cues that had no movement.
    classes : dict
        The label or labels of each kind of movement, as in ``{"left": "T1", "right": "T2"}``.
    within : float
        A hit's marker comes from 1 s before its onset to this many seconds after it.
    hold : float
        The seconds for which each movement is held. A hit's marker then comes within 3.5 s after
        its end. Without this and `within`, a detector for a hold is scored by its own hold.
    model : path, "general", "general-hold", model or Decider
        The detector to score.
    config : str, path or dict
        The settings of the test to score: a preset, a TOML file or its content.
    cross_validate : bool
        Score calibration itself, holding out whole recordings, or blocks of a single one.
    start_from, cued, onsets_within, false_per_minute, max_latency, channels
        As for `calibrate`. They need `cross_validate`.
    estimator, inputs, band, window, decider
        The same.
    pair : list of str
        Two channels to use in place of C3 and C4.
    sfreq, labels
        As for `read_recording`.
    sent_only : bool
        Of saved sessions, score only the markers that were sent, and none that was withheld.
    progress : callable
        It is called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    result
        Its attributes are the keys of ``result.json``, such as ``hit_rate``, ``chance``,
        ``false_per_minute`` and ``latency``. ``save(folder)`` writes the report.
    """
    if (config is not None) + (model is not None) + cross_validate > 1:
        raise InputError("--config, --model and --cross-validate each name a detector. Give one.")
    if sent_only and cross_validate:
        raise InputError("--cross-validate sends no marker. Leave out --sent-only.")
    steering = {
        "from": start_from,
        "cued": cued or None,
        "onsets_within": onsets_within,
        "false_per_minute": false_per_minute,
        "max_latency": max_latency,
        "channels": names(channels) or None,
        "estimator": estimator,
        "inputs": None if inputs == "features" else inputs,
        "band": band,
        "window": window,
        "decider": decider,
    }
    given: dict[str, Any] = {name: value for name, value in steering.items() if value is not None}
    if given and not cross_validate:
        flag = "--" + next(iter(given)).replace("_", "-")
        raise InputError(
            f"{flag} steers a calibration. Add --cross-validate, or give it to `calibrate`."
        )
    start = as_model(given.pop("from"), "--from") if "from" in given else None
    options = CalibrationOptions(**given, hold=hold or 0.0, start_from=start)
    rule = rule_within(within, options.hold)
    chosen = choose_model(config, start or model, names(pair))
    source = onset_source(events, emg, events_files, control_events, classes, bool(start))
    labelled, parts = open_and_label(recordings, source, sfreq, labels)
    advance = counting_seconds(progress, labelled)
    if cross_validate:
        return Result(calibration.cross_validate(labelled, options, chosen.settings, rule, advance))
    as_live = all(value is None for value in (config, model, pair, sfreq, labels))
    if not as_live and config is None and model is None:  # an export has no model to run again
        parts = [None if isinstance(part, ExportedPart) else part for part in parts]
    offline = [
        OfflineRun(item.recording, part, config, None if model is None else chosen, names(pair))
        for item, part in zip(labelled, parts, strict=True)
    ]
    asked = None if hold is None and rule == EMISSION_RULE else rule
    return Result(
        evaluate_offline(labelled, offline, asked, advance, as_live=as_live, sent_only=sent_only)
    )
