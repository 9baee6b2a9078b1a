"""Ending a live run in good order, however the system asks for it."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

# Ctrl-C, a service manager, a closed terminal, and Ctrl-Break, where the system has them.
_REQUESTS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def one_interrupt() -> Iterator[None]:
    """Raise `KeyboardInterrupt` at the first request only. A second must not cut saving short."""
    asked = False

    def interrupt(_number: int, _frame: object) -> None:
        nonlocal asked
        if not asked:
            asked = True
            raise KeyboardInterrupt

    with ExitStack() as stack:
        for name in _REQUESTS:
            number = getattr(signal, name, None)
            ignored_by_nohup = (
                name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
            )
            if number and not ignored_by_nohup:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
