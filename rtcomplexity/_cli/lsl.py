"""Loading LSL for a command."""

import os

import click

_THREAD_POOLS = ("OPENBLAS", "MKL", "OMP")


def start_lsl(local: bool) -> None:
    """Load liblsl, and confine it if asked. Nothing may touch LSL before this."""
    # Our matrices are tiny, and a pool's spinning threads would only take turns from the inlet.
    for pool in _THREAD_POOLS:
        os.environ.setdefault(f"{pool}_NUM_THREADS", "1")
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    try:
        import pylsl  # noqa: F401
    except (RuntimeError, OSError) as error:
        raise click.ClickException(
            "liblsl could not be loaded; pylsl brings it only for common systems. Install liblsl, "
            f"and set PYLSL_LIB to the library's path. ({str(error).strip().splitlines()[0]})"
        ) from error
    if local:
        from rtcomplexity._live.loopback import confine_this_process

        confine_this_process()
