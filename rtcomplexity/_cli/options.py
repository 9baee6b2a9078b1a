"""Options that several commands share."""

from pathlib import Path
from typing import Any

import click


class _Positive(click.types.FloatParamType):
    """Unlike click's FloatRange, it refuses NaN and keeps its bounds out of the help."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        number = super().convert(value, param, ctx)
        if not 1e-6 <= number <= 1e9:
            self.fail(f"give an ordinary number above 0, not {value}.", param, ctx)
        return number


PATH = click.Path(path_type=Path)
POSITIVE = _Positive()


def comma_separated(
    _context: click.Context, _parameter: click.Parameter, value: str | None
) -> tuple[str, ...] | None:
    """Split an option's value at its commas."""
    return None if value is None else tuple(part.strip() for part in value.split(","))


def stream_name(
    _context: click.Context, _parameter: click.Parameter, name: str | None
) -> str | None:
    """Check the name for an outlet."""
    if name is not None and not (name.strip() and name.isprintable()):
        raise click.BadParameter("give a name of ordinary letters, digits and signs.")
    return name


sfreq = click.option(
    "--sfreq", type=POSITIVE, metavar="HZ", help="The sampling rate, if it is missing or wrong."
)
labels = click.option(
    "--labels",
    callback=comma_separated,
    metavar="A,B,...",
    help="A name for each channel, if they are missing or wrong.",
)
pair = click.option(
    "--pair", callback=comma_separated, metavar="A,B", help="Two channels to use for C3,C4."
)
config = click.option(
    "--config",
    metavar="C",
    help="A preset (paper, omega-rise, omega-hold, short-window, two-electrodes) or a TOML file.",
)
model = click.option(
    "--model",
    type=PATH,
    metavar="M",
    help="A model made by `calibrate`, or `general` or `general-hold` for hand movement.",
)
decider = click.option(
    "--decider",
    metavar="MODULE:CLASS",
    help="A Decider of your own, in a module or a .py file. A --model may hold what it has learnt.",
)
local = click.option("--local", is_flag=True, help="Confine LSL to this computer.")
headless = click.option("--headless", is_flag=True, help="Show a status line and no window.")
duration = click.option("--duration", type=POSITIVE, metavar="S", help="Stop after S seconds.")


def _classes(
    _context: click.Context, _parameter: click.Parameter, value: str | None
) -> dict[str, list[str]] | None:
    if value is None:
        return None
    classes: dict[str, list[str]] = {}
    for pair in value.split(","):
        name, _, label = (part.strip() for part in pair.partition("="))
        if not (name and label):
            raise click.BadParameter("give NAME=LABEL for each class, as in left=T1,right=T2.")
        classes.setdefault(name, []).append(label)
    return classes


# Where the true onsets are, and how to calibrate on them.
files = click.argument("files", type=PATH, nargs=-1, required=True, metavar="FILE...")
events = click.option(
    "--events",
    callback=comma_separated,
    metavar="LABEL[,LABEL]",
    help="The annotations, trigger codes or markers that are true onsets. A file without any "
    "is a rest recording.",
)
events_files = click.option(
    "--events-file",
    "events_files",
    type=PATH,
    multiple=True,
    metavar="TSV",
    help="A BIDS events file for the first FILE. Repeat it for the next ones.",
)
emg = click.option(
    "--emg", metavar="CHANNEL", help="Take the onsets from this channel's bursts, in any stream."
)
control_events = click.option(
    "--control-events",
    callback=comma_separated,
    metavar="LABEL[,LABEL]",
    help="Cues that had no movement. Calibration learns to ignore them, and the result says how "
    "often they fire.",
)
classes = click.option(
    "--classes",
    callback=_classes,
    metavar="NAME=LABEL,...",
    help="The movements to tell apart, as in left=T1,right=T2. A marker's label is its class.",
)
start_from = click.option(
    "--from",
    "start_from",
    type=PATH,
    metavar="MODEL",
    help="Start from this model, or from `general`. Rest alone sets its threshold to the person; "
    "movements refit it.",
)
cued = click.option(
    "--cued",
    is_flag=True,
    help="The onsets are cues. Keep to what a self-paced movement also shows.",
)
onsets_within = click.option(
    "--onsets-within",
    type=POSITIVE,
    metavar="S",
    help="The onsets may be off by S seconds, as those of a helper's key or a countdown are. Each "
    "movement's own time is then found.",
)
hold = click.option(
    "--hold",
    type=POSITIVE,
    metavar="S",
    help="Each movement is held for S seconds, and its marker is due within 3.5 s after the "
    "release. That suits a switch, and not a stimulus.",
)
false_per_minute = click.option(
    "--false-per-minute",
    type=POSITIVE,
    metavar="N",
    help="The budget of false markers that sets the threshold.  [default: 1, or 0.5 with --hold]",
)
max_latency = click.option(
    "--max-latency",
    type=POSITIVE,
    metavar="S",
    help="Decide at most S seconds after an onset: less is sooner, and up to 3.8 suits "
    "sustained imagery.  [default: 1.8]",
)
channels = click.option(
    "--channels",
    callback=comma_separated,
    metavar="A,B,...",
    help="The EEG channels for the model.  [default: the central ones]",
)
