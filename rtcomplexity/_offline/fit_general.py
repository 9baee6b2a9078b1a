"""``python -m rtcomplexity._offline.fit_general FOLDER`` fits the models that we ship."""

import logging
from collections.abc import Iterator
from pathlib import Path

import click

from rtcomplexity._core.errors import InputError
from rtcomplexity._detection.model import Model, Undecided
from rtcomplexity._detection.pipeline import HopStream, hops_of
from rtcomplexity._models.general.fitting import FOR_A_HOLD, TrainingRun, fit_general
from rtcomplexity._models.general.levels import HOP
from rtcomplexity._models.loading import GENERAL, GENERAL_HOLD, SHIPPED
from rtcomplexity._recordings.labelled import LabelledRecording
from rtcomplexity._recordings.reading import open_recording

# The numbers of the runs in PhysioNet's EEG Motor Movement/Imagery Dataset.
REST, EYES_CLOSED, EXECUTED, IMAGINED = (1,), (2,), (3, 7, 11), (4, 8, 12)


def read_eegmmidb(folder: Path) -> Iterator[tuple[str, int, LabelledRecording]]:
    """Yield the rest and the one-fist runs, each with its person and its number."""
    for path in sorted(folder.rglob("S[0-9][0-9][0-9]R[0-9][0-9].edf")):
        if (number := int(path.stem[5:])) in (*REST, *EYES_CLOSED, *EXECUTED, *IMAGINED):
            recording = open_recording(path)
            onsets = [item.onset for item in recording.annotations if item.label in ("T1", "T2")]
            yield path.stem[:4], number, LabelledRecording(recording, onsets)


def training_run(person: str, labelled: LabelledRecording) -> TrainingRun:
    """Condition a recording, and cut it into the general model's hops."""
    recording, model = labelled.recording, Model.of(Undecided(name="general model", hop=HOP))
    hops = [hop for own in hops_of(recording.layout, model, recording.pieces()) for hop in own]
    ch_names = HopStream(recording.layout, model).ch_names
    return TrainingRun(person, labelled.fingerprint, ch_names, hops, labelled.onsets)


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--hold", is_flag=True, help="Fit general-hold, for the release of a 4 s hold.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Where to write it. By default it replaces the one in the package.",
)
def main(folder: Path, hold: bool, out: Path | None) -> None:
    """Fit the general model to the runs of PhysioNet's eegmmidb in FOLDER."""
    out = out or SHIPPED[GENERAL_HOLD if hold else GENERAL]
    try:
        runs = [training_run(person, labelled) for person, _, labelled in read_eegmmidb(folder)]
        if all(run.is_rest for run in runs):
            raise InputError(
                f"{folder} holds no runs such as S001R03.edf. docs/accuracy.md says where to find "
                "them."
            )
        model = fit_general(runs, FOR_A_HOLD) if hold else fit_general(runs)
        model.save(out)
    except InputError as error:
        raise click.UsageError(str(error)) from None
    click.echo(f"{model.summary}\nWrote {out}.")


if __name__ == "__main__":
    # Advice on the electrodes of these old recordings is of no use to anyone.
    logging.getLogger("rtcomplexity._signal").setLevel(logging.ERROR)
    main()
