"""``rtcomplexity decompress``."""

from pathlib import Path

import click

from rtcomplexity._cli import options


@click.command("decompress")
@click.argument("file", type=options.PATH)
@click.option(
    "--out",
    type=options.PATH,
    metavar="FILE.fif",
    help="Where to write.  [default: NAME_lossy_raw.fif, beside FILE]",
)
def command(file: Path, out: Path | None) -> None:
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
