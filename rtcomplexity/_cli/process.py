"""Setting up a command's process, which is its own as a library's never is."""

import _thread
import atexit
import ctypes
import gc
import glob
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

import click

IS_WINDOWS = sys.platform == "win32"


def expand_arguments(command: click.Command, args: list[str]) -> list[str]:
    """Expand ``~`` and variables everywhere, but patterns only where they stand for files.

    Windows hands over no quotes, so click would also expand the pattern in
    ``--group a "A/*.edf"``, and the option would get only the first match.
    """
    n_values = {
        flag: option.nargs
        for option in command.params
        if isinstance(option, click.Option) and not (option.is_flag or option.count)
        for flag in option.opts
    }
    expanded, n_due = [], 0
    for written in args:
        arg = os.path.expandvars(os.path.expanduser(written))  # noqa: PTH111 (it may be no path)
        if n_due or arg.startswith("-"):
            expanded.append(arg)
            n_due = n_due - 1 if n_due else n_values.get(arg, 0)
        else:
            expanded += sorted(glob.glob(arg, recursive=True)) or [arg]  # noqa: PTH207
    return expanded


# The libraries make half a million objects as they load. Looking for garbage among them, then and
# at exit, takes a third of a command's start-up.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_USUAL_THRESHOLDS = gc.get_threshold()
# With Python's 5 ms, a marker could wait that long for each busy thread.
_SWITCH_INTERVAL = 0.0005


@contextmanager
def starting_quickly() -> Iterator[None]:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*_USUAL_THRESHOLDS)


@contextmanager
def answering_promptly() -> Iterator[None]:
    """Keep every pause short, for the sake of the markers' latency."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    # A full collection over numba's objects would stall the worker for tens of milliseconds.
    gc.freeze()
    gc.set_threshold(*_USUAL_THRESHOLDS)
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)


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
        raise click.ClickException(_explanation(str(error).strip())) from error
    if local:
        from rtcomplexity._live.loopback import confine_this_process

        confine_this_process()


def _explanation(error: str) -> str:
    reason = error.partition("\n")[0]
    # Windows blames the library that was asked for, and never names the one that is missing.
    if "Visual C++" in error or (IS_WINDOWS and "was not found" not in error):
        return (
            "liblsl could not be loaded. On Windows it needs the Visual C++ runtime, which is "
            "probably missing or too old. Install Microsoft's latest Visual C++ Redistributable "
            f"(vc_redist.x64.exe), and try again. ({reason})"
        )
    return (
        "liblsl could not be loaded; pylsl brings it only for common systems. Install liblsl, "
        f"and set PYLSL_LIB to the library's path. ({reason})"
    )


# Ctrl-C, a service manager, a closed terminal, Ctrl-\ and Ctrl-Break, where the system has them.
_REQUESTS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
# Windows' CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT.
_CONSOLE_ENDS = (2, 5, 6)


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
        saved = threading.Event()
        if sys.platform == "win32":
            handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(console_handler(saved))
            set_handler = ctypes.windll.kernel32.SetConsoleCtrlHandler
            set_handler(handler, True)
            stack.callback(set_handler, handler, False)
        stack.callback(saved.set)
        yield


@contextmanager
def suspending_within(pause: Callable[[], AbstractContextManager[None]]) -> Iterator[None]:
    """Have Ctrl-Z suspend the process only inside `pause`, where the system has that key."""

    def suspend(number: int, _frame: object) -> None:
        with pause():
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)  # it returns when the process is continued
            signal.signal(number, suspend)

    with ExitStack() as stack:
        if number := getattr(signal, "SIGTSTP", None):
            stack.callback(signal.signal, number, signal.signal(number, suspend))
        yield


def console_handler(saved: threading.Event) -> Callable[[int], bool]:
    """Return what Windows calls, on a thread of its own, when the console is closed.

    The process is killed as soon as that returns, or after five seconds, so it waits for `saved`.
    """

    def handle(event: int) -> bool:
        if event not in _CONSOLE_ENDS:
            return False
        _thread.interrupt_main()
        saved.wait()
        return True

    return handle
