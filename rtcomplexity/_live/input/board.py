"""Reading a board through BrainFlow, and publishing it on LSL as an amplifier's program would."""

import logging
import re
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pylsl

from rtcomplexity._core.channels import identify_channels
from rtcomplexity._core.errors import InputError, listing, suggestion
from rtcomplexity._core.layout import Layout
from rtcomplexity._live.output.urls import serial_ports
from rtcomplexity._live.streams import StreamHeader, describe_stream
from rtcomplexity._recordings.recording import MICROVOLTS
from rtcomplexity._signal.time.packets import PacketClock

logger = logging.getLogger(__name__)

_SYNTHETIC, _PLAYBACK, _STREAMING = "synthetic", "playback", "streaming"
_POLL = 0.004  # s: BrainFlow cannot wake us, so this much is added to a marker's latency at most
_BUFFERED_SECONDS = 60
_REOPEN_AFTER = 5.0  # s of silence, as when a dongle was pulled out or a battery changed
_RELEASE_TIME = 3.0  # s. BrainFlow may be searching for a board that has gone, and saving waits.
_SERIAL_PORT = re.compile(r"(\\\\\.\\)?COM\d+|/.+", re.IGNORECASE)
_MAC_ADDRESS = re.compile(r"([0-9A-F]{2}[:-]){5}[0-9A-F]{2}|[0-9A-F-]{36}", re.IGNORECASE)
_NETWORK_ADDRESS = re.compile(r"(\d+(?:\.\d+){3})?(?::(\d{1,5}))?")
_UNIX_TIMES = 1e9, 1e10
_ROWS_TO_RECOGNISE = 500


def _brainflow() -> Any:
    try:
        from brainflow import board_shim

        board_shim.BoardShim.disable_board_logger()
    except ImportError:
        raise InputError(
            "--board needs BrainFlow. Install it with: pip install 'rtcomplexity[boards]'"
        ) from None
    except OSError as error:
        raise InputError(
            f"BrainFlow's library does not load on this computer ({error}). Build BrainFlow from "
            "its source, or send the EEG with the board's own LSL program."
        ) from None
    return board_shim


def _short_name(name: str) -> str:
    """Spell ``CYTON_DAISY_BOARD`` as ``cyton-daisy``."""
    words = re.split(r"[\s_-]+", name.lower())
    return "-".join(word for word in words if word not in ("board", "file"))


class Board:
    """Making it checks the name and the port, and touches no hardware.

    `name` is BrainFlow's name or number. A relay has the board that made its data after a colon,
    as in ``playback:cyton``.
    """

    def __init__(
        self, name: str, port: str, sfreq: float | None, labels: Sequence[str] | None
    ) -> None:
        self._api = api = _brainflow()
        self._ids = {_short_name(each.name): each.value for each in api.BoardIds}
        del self._ids["no"]
        first, _, second = name.partition(":")
        self.name, self._port = self._known(first), port
        maker = self._maker(self._known(second) if second else "")
        self._rows = api.BoardShim.get_board_descr(self._ids[maker])
        layout, self._picks = self._channels(maker)
        layout = identify_channels(replace(layout, sfreq=sfreq or layout.sfreq), labels)
        self._header = StreamHeader(layout, simulated=maker == _SYNTHETIC)
        self._has_default_names = not labels and "eeg_names" in self._rows
        self._parameters = self._connection(maker)
        self._closing = threading.Event()

    @contextmanager
    def streaming(self) -> Iterator[str]:
        """Open the board, and give the uid of its stream. Raises `InputError` if it is absent."""
        logger.info("Opening the board %s.", self.name)
        board = self._api.BoardShim(self._ids[self.name], self._parameters)
        try:
            self._open(board)
        except self._api.BrainFlowError as error:
            raise InputError(self._explanation(error)) from None
        if self._has_default_names and not self._header.simulated:
            logger.info(
                "The electrodes are taken to be BrainFlow's usual ones: %s. If yours lie "
                "elsewhere, name them in the window or with --labels.",
                listing(self._header.layout.ch_names),
            )
        source_id = f"brainflow:{socket.gethostname()}:{self.name}:{self._port}"
        outlet = pylsl.StreamOutlet(
            describe_stream(self.name, "EEG", source_id, "double64", self._header)
        )
        thread = threading.Thread(
            target=self._relay, args=[board, outlet], name="board", daemon=True
        )
        thread.start()
        try:
            yield outlet.get_info().uid()
        finally:
            self._closing.set()
            thread.join(_RELEASE_TIME)

    def _known(self, name: str) -> str:
        by_number = {str(number): each for each, number in self._ids.items()}
        if (short := by_number.get(name) or _short_name(name)) not in self._ids:
            raise InputError(f"BrainFlow has no board '{name}'. {suggestion(short, self._ids)}")
        return short

    def _maker(self, named: str) -> str:
        """Return the board whose rows the data have."""
        if self.name not in (_PLAYBACK, _STREAMING):
            if named or Path(self._port).is_file():
                raise InputError(
                    f"To play a file of that board, give --board playback:{self.name} --port FILE."
                )
            return self.name
        if self.name == _PLAYBACK:
            return self._maker_of_file(named)
        if named in ("", _PLAYBACK, _STREAMING):
            raise InputError("Say which board is streamed, as in --board streaming:cyton.")
        return named

    def _maker_of_file(self, named: str) -> str:
        """BrainFlow would skip each row of another board's file, and so play nothing."""
        try:
            with Path(self._port).open(encoding="ascii") as file:
                rows = [re.split("[\t,]", row.strip()) for row in islice(file, _ROWS_TO_RECOGNISE)]
            table = np.array(rows, float).T
        except (OSError, ValueError):
            table = np.empty(0)
        misfits = {}
        for name, number in self._ids.items():
            if name not in (_PLAYBACK, _STREAMING) and named in ("", name):
                about = self._api.BoardShim.get_board_descr(number)
                if len(table) == about["num_rows"]:
                    times = table[about["timestamp_channel"]]
                    if named or _UNIX_TIMES[0] < times[0] < _UNIX_TIMES[1]:
                        seconds = len(times) / about["sampling_rate"]
                        misfits[name] = abs(np.ptp(times) - seconds)
        if not misfits:
            whose = f" for the board {named}" if named else ""
            raise InputError(
                f"--port must be a file that BrainFlow wrote{whose}, and '{self._port}' is none. "
                "`rtcomplexity replay` plays other recordings."
            )
        maker = min(misfits, key=misfits.__getitem__)
        if not named:
            logger.info("The file is taken for a %s's. Else say --board playback:NAME.", maker)
        return maker

    def _channels(self, maker: str) -> tuple[Layout, list[int]]:
        """Return the EEG, and any inputs that serve EMG alone, with their rows."""
        if not (eeg := self._rows.get("eeg_channels")):
            raise InputError(f"The board {maker} measures no EEG. Give --board one that does.")
        emg = [row for row in self._rows.get("emg_channels", ()) if row not in eeg]
        names = self._rows.get("eeg_names", "").split(",")
        names = names if len(names) == len(eeg) else [""] * len(eeg)
        layout = Layout(
            float(self._rows["sampling_rate"]),
            (*names, *(f"EMG{number}" for number in range(1, len(emg) + 1))),
            ("eeg",) * len(eeg) + ("emg",) * len(emg),
            (MICROVOLTS,) * (len(eeg) + len(emg)),
        )
        return layout, [*eeg, *emg]

    def _connection(self, maker: str) -> Any:
        """The form of the port tells which of BrainFlow's parameters it is."""
        parameters, port = self._api.BrainFlowInputParams(), self._port
        if maker != self.name:
            parameters.master_board = self._ids[maker]
        if self.name == _PLAYBACK:
            parameters.file = port
        elif address := _NETWORK_ADDRESS.fullmatch(port):
            parameters.ip_address, parameters.ip_port = address[1] or "", int(address[2] or 0)
        elif _MAC_ADDRESS.fullmatch(port):
            parameters.mac_address = port
        elif _SERIAL_PORT.fullmatch(port):
            parameters.serial_port = port
        else:
            parameters.serial_number = port
        return parameters

    def _explanation(self, error: Any) -> str:
        ports = listing(serial_ports()) or "none"
        return (
            f"BrainFlow cannot open the board {self.name}{f' at {self._port}' * bool(self._port)} "
            f"({str(error).partition(':')[0]}). Switch it on, close any other program that uses "
            f"it, and give --port its serial port or its address. The serial ports are: {ports}."
        )

    def _open(self, board: Any) -> None:
        try:
            board.prepare_session()
            board.start_stream(round(_BUFFERED_SECONDS * self._header.layout.sfreq))
        except self._api.BrainFlowError:
            self._release(board)
            raise

    def _release(self, board: Any) -> None:
        with suppress(self._api.BrainFlowError):
            board.release_session()

    def _relay(self, board: Any, outlet: pylsl.StreamOutlet) -> None:
        """The outlet outlasts the board's faults, which the run sees as silence."""
        try:
            while not self._closing.is_set():
                with suppress(self._api.BrainFlowError):
                    self._relay_until_silent(board, outlet)
                self._release(board)
                if not self._closing.wait(1.0):
                    with suppress(self._api.BrainFlowError):
                        self._open(board)
        finally:
            self._release(board)

    def _relay_until_silent(self, board: Any, outlet: pylsl.StreamOutlet) -> None:
        clock, heard = PacketClock(self._header.layout.sfreq), time.monotonic()
        while not self._closing.wait(_POLL):
            if board.get_board_data_count():
                data, heard = board.get_board_data(), time.monotonic()
                stamps = clock.stamps(data[self._rows["package_num_channel"]], pylsl.local_clock())
                outlet.push_chunk(np.ascontiguousarray(data[self._picks].T), stamps.tolist())
            elif self.name != _PLAYBACK and time.monotonic() > heard + _REOPEN_AFTER:
                return
