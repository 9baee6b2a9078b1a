"""``rtcomplexity compress``."""

from pathlib import Path
from typing import Literal

import click

from rtcomplexity._cli import options
from rtcomplexity._cli.console import seconds_bar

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
def command(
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
