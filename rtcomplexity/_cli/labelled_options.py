"""The options that `calibrate` and `evaluate` share."""

import click

from rtcomplexity._cli.options import PATH, POSITIVE, comma_separated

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
emg = click.option("--emg", metavar="CHANNEL", help="Take the onsets from this channel's bursts.")
false_per_minute = click.option(
    "--false-per-minute",
    type=POSITIVE,
    metavar="N",
    help="The budget of false markers that sets the threshold.  [default: 1]",
)
max_latency = click.option(
    "--max-latency",
    type=POSITIVE,
    metavar="S",
    help="Decide at most S seconds after an onset, at some cost in hits.  [default: 1.8]",
)
channels = click.option(
    "--channels",
    callback=comma_separated,
    metavar="A,B,...",
    help="The EEG channels for the model.  [default: the central ones]",
)
