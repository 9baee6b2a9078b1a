"""The public `LiveRun`."""

import math
import time
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from types import TracebackType
from typing import Self

from rtcomplexity._core.errors import naming_arguments
from rtcomplexity._detection.firing import Marker
from rtcomplexity._detection.settings import Config
from rtcomplexity._live.loopback import confine_this_process
from rtcomplexity._live.options import DEFAULT_NAME, Limits, RunOptions
from rtcomplexity._live.runner import Runner
from rtcomplexity._live.streams import Finder
from rtcomplexity._live.watchers import Inbox, Watchers
from rtcomplexity._models.loading import ModelArgument, choose_model

_CAUSE = "Python"


class LiveRun:
    """Detect movement in a live EEG stream, as ``rtcomplexity run --headless`` does.

    Use it in a ``with`` block. The run works on threads of its own, publishes its outlets, and
    reconnects if the stream goes. Leaving the block saves everything. It changes none of the
    interpreter's settings, signal handlers or logging; its warnings go to the logger
    ``rtcomplexity``.

    Parameters
    ----------
    stream : str
        The EEG stream's name or id. It is needed only if there are several.
    board : str
        A BrainFlow board to read instead, such as ``"cyton"``. It needs the extra ``boards``.
    port : str
        The board's serial port or address.
    model : path, "general", model or Decider
        What decides. Without it the dip test does.
    config : str, path or mapping
        A preset's name, the path of a TOML file, or a mapping with the same content.
    pair : list of str
        Two channels to use in place of C3 and C4.
    sfreq : float
        The sampling rate in Hz, if the stream's is missing or wrong.
    labels : list of str
        A name for each channel, if the stream's are missing or wrong.
    out : path
        A new folder in which to save the session.
    markers : str or list of str
        The marker streams to save with it, or ``"all"``.
    name : str
        The outlets are ``NAME-events``, ``-traces`` and ``-state``. No other run may have it.
    duration : float
        Seconds after which the run ends by itself.
    disarmed : bool
        Start disarmed: score and record, but send no marker and no trigger until `arm`.
    control : str
        A marker stream whose ``arm``, ``disarm``, ``record``, ``end_recording`` and ``stop`` call
        those methods.
    trigger : str or list of str
        ``serial://PORT``, ``udp://HOST:PORT``, ``osc://HOST:PORT/ADDRESS`` or ``key://KEY``, fired
        at each marker.
    trigger_delay : float
        Seconds from a movement's estimated onset to its triggers. By default they leave at once.
    max_triggers : int
        The run disarms for good once it has sent this many markers, with their triggers.
    disarm_after : float
        Seconds without EEG after which the run disarms. By default an outage does not.
    codes : bool
        Also publish each marker as an integer, on ``NAME-codes``.
    least_interval : float
        Seconds after a marker in which any other is withheld.
    blanking : float
        Seconds after a marker in which the EEG is ignored, because of a stimulus artefact. By
        default it is 0.5 with a trigger, and else 0.
    max_delay : float
        A marker that is this many seconds later than the stream's usual delay is withheld.
    emg : str
        An EMG channel of any stream, as ``CHANNEL`` or ``STREAM:CHANNEL``. It is saved and kept
        from the detector, and a dead lead is warned of.
    also : str or list of str
        Signal streams to save beside the EEG, such as force or motion.
    subject, session, task : str
        Whose session it is. They are saved with it.
    local : bool
        Confine LSL to this computer. That holds for the whole process, and only if nothing in it
        has used LSL before.

    Raises
    ------
    InputError
        If an argument will not do. If the stream will not, it comes from `markers` or at the end
        of the block. So does whatever a `Decider` raises, after the session has been saved.
    OSError
        At the end of the block, if a recording could not be saved whole.
    """

    @naming_arguments()
    def __init__(
        self,
        stream: str | None = None,
        *,
        board: str | None = None,
        port: str | PathLike[str] | None = None,
        model: ModelArgument = None,
        config: Config = None,
        pair: Sequence[str] | None = None,
        sfreq: float | None = None,
        labels: Sequence[str] | None = None,
        out: str | PathLike[str] | None = None,
        markers: str | Sequence[str] = (),
        name: str = DEFAULT_NAME,
        duration: float | None = None,
        disarmed: bool = False,
        control: str | None = None,
        trigger: str | Sequence[str] = (),
        trigger_delay: float | None = None,
        max_triggers: int | None = None,
        disarm_after: float | None = None,
        codes: bool = False,
        least_interval: float = Limits.least_interval,
        blanking: float | None = None,
        max_delay: float = Limits.max_delay,
        emg: str | None = None,
        also: str | Sequence[str] = (),
        subject: str = "",
        session: str = "",
        task: str = "",
        local: bool = False,
    ) -> None:
        self._options = RunOptions.of(
            stream=stream,
            board=None if board is None else str(board),
            port=None if port is None else str(port),
            sfreq=sfreq,
            labels=labels,
            name=name,
            duration=duration,
            out=None if out is None else Path(out).absolute(),
            markers=_as_list(markers),
            disarmed=disarmed,
            control=control,
            triggers=_as_list(trigger),
            trigger_delay=trigger_delay,
            max_triggers=max_triggers,
            disarm_after=disarm_after,
            codes=codes,
            least_interval=least_interval,
            blanking=blanking,
            max_delay=max_delay,
            emg=emg,
            also=_as_list(also),
            subject=subject,
            session=session,
            task=task,
        )
        self._model, self._local = choose_model(config, model, pair), local
        self._inbox = Inbox(max_delay)
        self._runner: Runner | None = None

    @naming_arguments()
    def __enter__(self) -> Self:
        if self._runner:
            raise RuntimeError("A LiveRun runs only once. Make a new one.")
        if self._local:
            confine_this_process()
        watchers = Watchers()
        watchers.add(self._inbox)
        self._runner = Runner(self._options, self._model, watchers, Finder()).__enter__()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.stop()

    @property
    def armed(self) -> bool:
        """Whether markers are being sent. A run that has ended is not armed."""
        return self._running().gate.armed

    def markers(self, timeout: float | None = None) -> Iterator[Marker]:
        """Yield each marker that was sent, at once and in order. Withheld ones are left out.

        Markers wait until they are asked for, so a loop that acts on them must keep up. One that
        has waited longer than `max_delay` is still yielded, and a warning is logged.

        Parameters
        ----------
        timeout : float
            Seconds from this call until the iteration ends. By default it ends with the run. The
            markers that wait at the time of the call are all yielded, even with 0.

        Yields
        ------
        marker : (emitted, trial_type, score)
            Its time in seconds from the stream's first sample, its label, and its score.
        """
        self._running()
        return self._markers_until(time.monotonic() + (math.inf if timeout is None else timeout))

    def arm(self) -> None:
        """Send markers and triggers from now on.

        Raises
        ------
        InputError
            If the run cannot be armed, as when it has ended or reached `max_triggers`.
        """
        self._running().control.arm(_CAUSE)

    def disarm(self) -> None:
        """Send nothing from now on. Scoring and recording go on."""
        self._running().gate.disarm(_CAUSE)

    @naming_arguments()
    def record(self, out: str | PathLike[str] | None = None) -> Path:
        """Begin a recording, with every marker stream. It lasts until `end_recording`, or the end.

        Parameters
        ----------
        out : path
            A new folder. By default it is ``session-DATE-TIME`` in the working folder.

        Returns
        -------
        out : pathlib.Path
            The folder.
        """
        return self._running().control.record(None if out is None else Path(out).absolute())

    def end_recording(self) -> None:
        """End every recording, and wait until it is saved. The run goes on, and may `record` again.

        Raises
        ------
        OSError
            If a recording could not be saved whole.
        """
        self._inbox.wait_until_closed(self._running().control.end_recording())
        self._raise_losses()

    @naming_arguments()
    def stop(self) -> None:
        """End the run, and wait until everything is saved, as leaving the block does.

        Raises
        ------
        OSError
            If a recording could not be saved whole.
        """
        self._running().close()
        self._raise_losses()

    def _raise_losses(self) -> None:
        if problems := self._inbox.take_problems():
            raise OSError(" ".join(problems))

    def _running(self) -> Runner:
        if not self._runner:
            raise RuntimeError("The run has not begun. Write `with LiveRun(...) as run:`.")
        return self._runner

    def _markers_until(self, deadline: float) -> Iterator[Marker]:
        yield from self._inbox.markers_until(deadline)
        if self._inbox.is_drained:
            self.stop()  # it raises whatever ended the run


def _as_list(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())
