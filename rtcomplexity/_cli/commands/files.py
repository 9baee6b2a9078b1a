"""The commands that write a recording in another form: `export`, `compress`, `decompress`."""

from pathlib import Path
from typing import Literal

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import seconds_bar


@click.command("export")
@click.argument("folder", type=options.PATH, metavar="SESSION")
@click.option(
    "--bids",
    "root",
    type=options.PATH,
    required=True,
    metavar="ROOT",
    help="The data set's folder, new or not.",
)
@click.option("--subject", default="", metavar="LABEL", help="In place of the saved subject.")
@click.option("--session", default="", metavar="LABEL", help="In place of the saved session.")
@click.option("--task", default="", metavar="NAME", help="In place of the saved task.")
def export_command(folder: Path, root: Path, subject: str, session: str, task: str) -> None:
    """Add a saved session to a BIDS data set.

    Each part becomes a run, with its events, notes, channel types and bad channels. Nothing that
    is already in the data set is overwritten.
    """
    from rtcomplexity._offline.bids.export import BidsExport
    from rtcomplexity._recordings.session.files import Identity

    export = BidsExport(folder, Identity(subject, session, task))
    with seconds_bar(export.duration, folder.name) as bar:
        headers = export.write(root, bar.update)
    for header in headers:
        click.echo(f"Wrote {header}")


_SUFFIX = ".rtcz"


@click.command("compress")
@click.argument("file", type=options.PATH)
@click.option(
    "--error",
    "percent",
    type=float,
    required=True,
    metavar="PERCENT",
    help="The RMS error that you accept, in percent of each channel's standard deviation.",
)
@click.option(
    "--model",
    type=click.Choice(["polynomial", "neighbours"]),
    default="polynomial",
    show_default=True,
    help="The forecasting model. The polynomial is faster, and usually compresses better.",
)
@options.sfreq
@options.labels
@click.option(
    "--out", type=options.PATH, metavar="FILE", help=f"Where to write.  [default: FILE{_SUFFIX}]"
)
def compress_command(
    file: Path,
    percent: float,
    model: Literal["polynomial", "neighbours"],
    sfreq: float | None,
    labels: tuple[str, ...] | None,
    out: Path | None,
) -> None:
    """Make a small, lossy copy of a recording, within an error that you set.

    The original is not touched. Keep it for analysis: the copy has lost detail for good.
    """
    if not 0 < percent <= 100:
        raise click.BadParameter("it must be above 0 and at most 100.", param_hint="'--error'")

    from rtcomplexity._compression.archive import compress, exact_channels, new_file
    from rtcomplexity._compression.fitting import Method
    from rtcomplexity._recordings.reading import open_recording

    recording = open_recording(file, sfreq, labels)
    out = out or Path(f"{file.resolve() if file.is_dir() else file}{_SUFFIX}")
    with (
        new_file(out) as scratch,
        scratch.open("wb") as target,
        seconds_bar(recording.duration, file.name) as bar,
    ):
        target.writelines(compress(recording, percent, Method(model), bar.update))
    size, n_samples = out.stat().st_size, recording.n_times * recording.layout.n_channels
    n_exact = sum(exact_channels(recording.layout))
    click.echo(
        f"Wrote {out}: {size:,} bytes, {8 * size / n_samples:.2f} bits a sample, "
        f"{2 * n_samples / size:.1f}:1 against 16-bit samples.\n"
        f"This copy is lossy: each channel is within {percent:g} % RMS of the original, "
        "which is untouched."
        + (f" {n_exact} trigger or auxiliary channel(s) are kept exactly." if n_exact else "")
    )


@click.command("decompress")
@click.argument("file", type=options.PATH)
@click.option(
    "--out",
    type=options.PATH,
    metavar="FILE.fif",
    help="Where to write.  [default: NAME_lossy_raw.fif, beside FILE]",
)
def decompress_command(file: Path, out: Path | None) -> None:
    """Turn a file made by `compress` into a FIF file, which MNE reads."""
    from rtcomplexity._compression.archive import open_archive
    from rtcomplexity._compression.fif import write_fif

    archive = open_archive(file)
    recording = archive.recording
    out = out or file.with_name(f"{Path(file.stem).stem.removesuffix('_raw')}_lossy_raw.fif")
    notice = (
        f"This is a lossy copy: each channel is within {archive.percent:g} % RMS of the original."
    )
    write_fif(recording, out, notice)
    click.echo(
        f"Wrote {out}: {recording.layout.n_channels} channel(s), {recording.duration:.1f} s at "
        f"{recording.layout.sfreq:g} Hz.\n{notice}"
    )
