"""What the text exports of particular devices leave unsaid: columns, units, rates and events."""

import logging
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from rtcomplexity._core.channels import is_electrode
from rtcomplexity._core.channels.behaviour import is_counter, rises
from rtcomplexity._core.errors import InputError
from rtcomplexity._core.markers import code_label
from rtcomplexity._recordings.formats.text import cells
from rtcomplexity._recordings.formats.text.shape import counts_up
from rtcomplexity._recordings.formats.text.table import Column, RowEvent, SampleTable, is_unix_time
from rtcomplexity._recordings.recording import MICROVOLTS, microvolts_in

logger = logging.getLogger(__name__)

# By the number of columns before the time stamp: those that are EEG, and the rate.
_BRAINFLOW_BOARDS = {
    13: (range(1, 5), 200.0),  # OpenBCI Ganglion
    17: (range(8), 250.0),  # g.tec Unicorn
    22: (range(1, 9), 250.0),  # OpenBCI Cyton
    30: (range(1, 17), 125.0),  # OpenBCI Cyton with Daisy
}
_BOARDS_WITH_OLD_FILES = (22, 30)
_UNICORN, _UNICORN_COUNTER = 17, 15

_UNICORN_RATE = 250.0
_RATE_NAME = (
    r"(?:eeg[ _]?)?(?:sampl(?:e|ing)[ _-]?(?:rate|freq[a-z]*)|sfreq|srate|fs|abtast[a-z]+"
    r"|samples[ _]?(?:per[ _]?|/)s(?:ec(?:ond)?)?|fr[ée]quence d.[ée]chantillonnage)"
)
_NUMBER = r"(?P<number>\d+(?:,\d{3}(?=\s*hz))?(?:\.\d+|,\d\d?(?!\d))?(?:e[+-]?\d+)?)(?![.,]?\d)"
# A name, perhaps its unit, a number, and perhaps its unit. The first that is found counts.
_STATED_RATES = [
    re.compile(
        rf"(?<![a-z]){name}[\s_]*(?:in[ _])?[(\[]?(?P<before>{unit})?[)\]]?[\s:=,;\"']*(?:eeg_)?"
        rf"{_NUMBER}\s*(?P<after>{unit}){'?' * is_optional}",
        re.IGNORECASE,
    )
    for name, unit, is_optional in (
        (_RATE_NAME, "k?hz", True),
        (r"sampl(?:e|ing)[ _-]?(?:interval|period)", r"[muµμ]?s(?:ec)?(?![a-z])", True),
        (r"(?:(?<=\n)|^)\W*(?:rate|frequency|sr|sampled at)", "k?hz", False),
    )
]
_STATED_UNIT = re.compile(
    r"^\W*(?:(?:eeg|data|signal|amplitude)[ _]?)?units?[\s:=,;\"]+([^,;\"\t\n]+)[,;\"\s]*$",
    re.IGNORECASE | re.MULTILINE,
)


def apply_device_conventions(name: str, table: SampleTable) -> None:
    """Name and type the columns of an export that we recognise."""
    by_name = {column.name.lower().replace("_", " "): column for column in table.columns}
    table.stated_rate = table.stated_rate or stated_rate(table.preamble)
    if (unit := _STATED_UNIT.search(table.preamble)) and microvolts_in(unit[1]):
        table.stated_unit = unit[1]
    if "openbci" in table.preamble.lower():
        _openbci(table)
    elif "eeg.counter" in by_name or {"counter", "interpolated"} <= by_name.keys():
        _emotiv(table, by_name)
    elif {"timestamps", "tp9"} <= by_name.keys():  # muse-lsl
        _only_electrodes_are_eeg(table)
    elif "raw tp9" in by_name and by_name.keys() & {"elements", "timestamp"}:
        _only_electrodes_are_eeg(table)
        _take_mind_monitor_events(table, by_name)
    elif {"event id", "event date"} <= by_name.keys():
        _take_openvibe_events(table, by_name)
    elif rate := _rate_column(table):
        # OpenViBE 1 fills it in the first row only.
        table.stated_rate = float(rate.values[0]) if rate.values[0] > 0 else None
        table.columns = [column for column in table.columns if column is not rate]
    elif {"battery level", "validation indicator"} <= by_name.keys():
        logger.info(f"{name} comes from a g.tec Unicorn, which samples at {_UNICORN_RATE:g} Hz.")
        table.stated_rate = _UNICORN_RATE
    else:
        _name_brainflow_columns(name, table)


def stated_rate(text: str) -> float | None:
    """Return the rate that the lines above a table state, as OpenBCI's and Emotiv's do."""
    if not (match := next(filter(None, (rate.search(text) for rate in _STATED_RATES)), None)):
        return None
    number = float(re.sub(r",(?=\d{3})", "", match["number"]).replace(",", "."))
    unit = (match["after"] or match["before"] or "").casefold()
    if match.re is not _STATED_RATES[1]:
        return number * (1000 if unit == "khz" else 1)
    ticks = {"s": 1, "m": 1e3, "u": 1e6, "μ": 1e6}.get(unit[:1])
    return ticks / number if ticks and number else None


def apply_mentalab_settings(path: Path, table: SampleTable) -> None:
    """Mentalab keeps the rate and the unit of ``NAME_ExG.csv`` in ``NAME_Meta.csv``."""
    settings = path.with_name(path.name.replace("_ExG", "_Meta"))
    if settings == path or not settings.is_file():
        return
    with suppress(InputError):  # the stamps give the rate too
        found = cells.read_named_rows(settings, "sr", ())
        for _, row in found.rows[:1] if found else ():
            table.stated_rate = stated_rate(f"fs={row.get('sr')}")
            table.stated_unit = row.get("exgunits", "")


def _rate_column(table: SampleTable) -> Column | None:
    for column in table.columns:
        if re.fullmatch(rf"{_RATE_NAME}[ _(]*(hz)?\)?", column.name, re.IGNORECASE):
            held = column.values[np.isfinite(column.values)]
            if len(column.values) and (held == column.values[0]).all():
                return column
    return None


def _openbci(table: SampleTable) -> None:
    if not table.has_header:
        stated = re.search(r"number of channels\W*(\d{1,3})", table.preamble, re.IGNORECASE)
        # The oldest files do not say, and have three accelerometer columns after the EEG.
        numbers = [
            c for c in table.columns if c.content == "numbers" and not is_unix_time(c.values)
        ]
        n_eeg = int(stated[1]) if stated else len(numbers) - 4
        names = ["Sample Index", *(f"EXG Channel {index}" for index in range(n_eeg))]
        for index, column in enumerate(table.columns):
            is_time = column.content == "clock" or is_unix_time(column.values)
            other = "Timestamp" if is_time else f"Aux Channel {index - len(names)}"
            column.name = names[index] if index < len(names) else other
    for column in table.columns:
        if column.name.upper().startswith("EXG"):
            column.kind, column.unit = "eeg", MICROVOLTS


def _emotiv(table: SampleTable, by_name: dict[str, Column]) -> None:
    _only_electrodes_are_eeg(table)
    # An event fills several columns. Its value names it; its type does only if it has no value.
    value, kind = by_name.get("markervalueint"), by_name.get("markertype")
    for column in (value, kind, by_name.get("eeg.markerhardware"), by_name.get("marker hardware")):
        if column:
            column.kind = "stim"
    if value and kind and np.isfinite(value.values).any():
        table.columns = [column for column in table.columns if column is not kind]


def _only_electrodes_are_eeg(table: SampleTable) -> None:
    for column in table.columns:
        if is_electrode(column.name):
            column.kind, column.unit = "eeg", MICROVOLTS
        elif not column.name.lower().startswith("marker"):
            column.kind = "misc"


def _name_brainflow_columns(name: str, table: SampleTable) -> None:
    """BrainFlow writes no header, so the width tells the board, also once pandas has saved it."""
    columns = table.columns
    if table.has_header:
        columns = columns if columns[0].name else columns[1:]  # pandas's index has no name
        if not counts_up([column.name for column in columns]):
            return
    if (time_at := _place_of_time(columns)) is None:
        return
    for column, role in zip(columns[time_at:], ("Timestamp", "Marker"), strict=False):
        column.name = role
    if time_at not in _BRAINFLOW_BOARDS or (
        time_at == _UNICORN and not is_counter(columns[_UNICORN_COUNTER].values)
    ):
        logger.warning(
            f"{name} looks like a BrainFlow file from a board that we do not know. If some of its "
            "columns are not EEG, call them AUX in --labels."
        )
        if rises(columns[0].values):
            columns[0].name, columns[0].kind = "Package", "misc"
        return
    eeg, table.board_rate = _BRAINFLOW_BOARDS[time_at]
    for index, column in enumerate(columns[:time_at]):
        if index in eeg:
            column.name, column.kind, column.unit = f"EEG {eeg.index(index) + 1}", "eeg", MICROVOLTS
        else:
            column.name, column.kind = f"Other {index}" if index else "Package", "misc"


def _place_of_time(columns: list[Column]) -> int | None:
    """A marker column follows the time, except in the files of early versions."""
    last = len(columns) - 1
    if last > 3 and is_unix_time(columns[-2].values):
        return last - 1
    if last in _BOARDS_WITH_OLD_FILES and is_unix_time(columns[-1].values):
        packages = columns[0].values
        return last if is_counter(packages) and packages.max() < 256 else None
    return None


def _take_mind_monitor_events(table: SampleTable, by_name: dict[str, Column]) -> None:
    """A marker, a blink or a jaw clench has a row to itself. It goes to the next sample."""
    notes = by_name.get("elements", table.columns[-1])
    is_sample = np.ones(len(notes.values), dtype=bool)
    is_sample[list(notes.words)] = np.isfinite(by_name["raw tp9"].values[list(notes.words)])
    next_samples = np.minimum(np.cumsum(is_sample) - is_sample, is_sample.sum() - 1)
    table.events += [RowEvent(int(next_samples[row]), note) for row, note in notes.words.items()]
    notes.words = {}
    table.keep_rows(is_sample)


def _take_openvibe_events(table: SampleTable, by_name: dict[str, Column]) -> None:
    """Colons join the events of one row. An event's date can lie some rows from its own."""
    time = next((c for name, c in by_name.items() if name.startswith("time")), table.columns[0])
    if rate := re.fullmatch(r"time:\s*(\d+(?:\.\d+)?)\s*hz", time.name, re.IGNORECASE):
        table.stated_rate = float(rate[1])
    absent = Column("", "blank", np.full(len(time.values), np.nan))
    described = [by_name.get(f"event {what}", absent) for what in ("id", "date", "duration")]
    codes = described[0]
    for row in sorted({*np.flatnonzero(np.isfinite(codes.values)).tolist(), *codes.words}):
        labels, dates, durations = (_joined(column, row) for column in described)
        for index, label in enumerate(labels):
            date, duration = _number_at(dates, index), _number_at(durations, index)
            is_dated = len(dates) == len(labels) and time.values[0] <= date <= time.values[-1]
            at = _nearest_row(time, date) if is_dated else row
            table.events.append(RowEvent(at, label, duration if 0 < duration < np.inf else 0.0))
    table.columns = [c for c in table.columns if all(c is not other for other in described)]


def _joined(column: Column, row: int) -> list[str]:
    if row in column.words:
        return [part.strip() for part in column.words[row].split(":")]
    value = float(column.values[row])
    return [code_label(value) if value % 1 == 0 else repr(value)]


def _number_at(texts: list[str], index: int) -> float:
    number = cells.to_number(texts[index].replace(",", "."), ".") if index < len(texts) else None
    return np.nan if number is None else number


def _nearest_row(time: Column, date: float) -> int:
    after = int(np.searchsorted(time.values, date))
    is_before = after > 0 and date - time.values[after - 1] < time.values[after] - date
    return after - 1 if is_before else after
