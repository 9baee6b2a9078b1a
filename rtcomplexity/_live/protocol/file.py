"""The protocol's file: a list of blocks, and every word that the participant is shown."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from rtcomplexity._core.errors import InputError, suggestion
from rtcomplexity._core.schema import AnyCase, Schema, read_toml, validated
from rtcomplexity._core.shipped import file_or_shipped

BEEP = "beep"  # the sound that needs no file
CURRENT = "current"  # the model in use, as what a fit starts from
SHORTEST_TAKE = 10.0  # s that a detector needs to settle, so a shorter recording teaches nothing
_PICTURE_HEADS = (b"\x89PNG", b"\xff\xd8\xff")

Seconds = Annotated[float, Field(gt=0, le=86_400)]
BlockSeconds = Annotated[float, Field(ge=SHORTEST_TAKE, le=86_400)]


class Shown(Schema):
    """Words for the participant, with a picture and a sound that lie beside the protocol."""

    say: str = Field(default="", max_length=400)
    picture: str = ""
    sound: str = ""


class Cue(Shown):
    movement: str = Field(default="", max_length=40)  # its class, where several are told apart
    control: bool = False  # it looks like the others, but no movement follows

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.say or self.picture or self.sound):
            raise ValueError("a cue must be seen or heard. Give it `say`, `picture` or `sound`.")
        return self


class _Block(Shown):
    name: str = Field(default="", max_length=60)  # by default its kind, numbered if need be
    visits: tuple[Annotated[int, Field(ge=1)], ...] = ()  # of a study; none stands for all


class Check(_Block):
    """The electrode check."""

    kind: Literal["check"] = "check"


class Break(_Block):
    """Nothing is recorded. Without `seconds`, it lasts until the operator continues."""

    kind: Literal["break"] = "break"
    seconds: Seconds | None = None


class Rest(_Block):
    kind: Literal["rest"] = "rest"
    seconds: BlockSeconds


class _Moving(_Block):
    """A block of movements, at the participant's own pace, after a countdown, or on cue."""

    pace: AnyCase[Literal["self", "countdown", "cued"]] = "self"
    # Of self-paced movements. "measured" is the run's EMG or marker stream if it has one, and
    # otherwise the operator's key. "participant" is their own press of the space bar.
    onsets: AnyCase[Literal["measured", "operator", "participant"]] = "measured"
    cues: tuple[Cue, ...] = ()  # one round, which is shuffled each time
    # Random by default, so that nothing can be learned from the rhythm.
    interval: tuple[Seconds, Seconds] = (8.0, 12.0)
    cue_seconds: Seconds = 1.5
    ready_seconds: float = Field(default=0.0, ge=0)  # for which `words.ready` precedes a cue
    # Seconds from an onset in which a marker is a hit. By default they follow the detector.
    within: float | None = Field(default=None, gt=0, le=15)

    @model_validator(mode="after")
    def _check_cues(self) -> Self:
        if self.pace == "cued" and not self.cues:
            raise ValueError('it is cued, so it needs cues, such as cues = [{say = "MOVE"}].')
        if self.pace != "cued" and self.cues:
            raise ValueError('it has cues, which only pace = "cued" shows. Add that line.')
        if len({bool(cue.movement) for cue in self.cues if not cue.control}) > 1:
            raise ValueError("name the `movement` of every cue that is no control, or of none.")
        shortest, longest = self.interval
        if not self.cue_seconds + self.ready_seconds + 1 <= shortest <= longest:
            raise ValueError(
                "`interval` is [shortest, longest], and the shortest must be at least 1 s more "
                "than `cue_seconds` and `ready_seconds` together."
            )
        return self


class Calibration(_Moving):
    kind: Literal["calibration"] = "calibration"
    seconds: BlockSeconds


class Test(_Moving):
    """The detector is scored while disarmed. Without a pass mark, any result passes."""

    kind: Literal["test"] = "test"
    seconds: BlockSeconds
    least_hit_rate: float | None = Field(default=None, gt=0, le=1)
    most_false_per_minute: float | None = Field(default=None, ge=0)


class Practice(_Moving):
    """A marker while a cue is shown is a selection, and any other is a false one."""

    kind: Literal["practice"] = "practice"
    pace: Literal["cued"] = "cued"
    seconds: BlockSeconds


class Detection(_Moving):
    """The only block in which the run can be armed. It ends at `stimuli` or `seconds` armed."""

    kind: Literal["detection"] = "detection"
    stimuli: int | None = Field(default=None, ge=1, le=10_000)
    seconds: BlockSeconds | None = None
    blinded: bool = False  # in a study, it follows the participant's arm
    sham_per_minute: float = Field(default=4.0, gt=0, le=20)  # until there is a session to match
    evokes_emg: bool = True  # so a burst that begins in a stimulus's blanking is no movement

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        if not (self.stimuli or self.seconds):
            raise ValueError("it would never end. Give it `stimuli`, `seconds` or both.")
        return self


class Fit(_Block):
    """Fit a model, or refit one, and put it to use. The options are those of `calibrate`."""

    kind: Literal["fit"] = "fit"
    blocks: tuple[str, ...] = ()  # by default, every rest and calibration block so far
    start_from: str = ""  # "current", or a model
    movement: str = ""
    false_per_minute: float | None = Field(default=None, gt=0, le=20)
    max_latency: float | None = Field(default=None, ge=0.2, le=3.8)
    hold: float | None = Field(default=None, ge=2, le=10)

    @model_validator(mode="after")
    def _check_hold(self) -> Self:
        if self.hold and self.max_latency:
            raise ValueError("a held movement is known by its release. Leave out `max_latency`.")
        return self


Moving = Calibration | Test | Practice | Detection
Recorded = Rest | Moving
Block = Check | Break | Fit | Recorded
_KINDS = {kind.model_fields["kind"].default: kind for kind in get_args(Block)}


class Words(Schema):
    """What is shown apart from the blocks' own words. We have none to fall back on."""

    pause: str = ""
    end: str = ""
    ready: str = ""
    selected: str = "✓"


class Protocol(Schema):
    format_version: Literal[1] = 1
    title: str = ""
    lead_in: float = Field(default=8.0, ge=0, le=120)  # s in which to read a block's instruction
    onset_stream: str = ""  # a marker stream that tells the true onsets, in place of an EMG
    onset_labels: tuple[str, ...] = ()  # of its markers that are onsets
    words: Words = Field(default_factory=Words)
    blocks: tuple[Block, ...] = Field(min_length=1, max_length=200)

    @model_validator(mode="after")
    def _check_onsets(self) -> Self:
        if bool(self.onset_stream) != bool(self.onset_labels):
            raise ValueError("give both `onset_stream` and `onset_labels`, or neither.")
        return self

    def at_visit(self, visit: int) -> Self:
        """Return the protocol with only the blocks of this visit."""
        blocks = tuple(block for block in self.blocks if visit in (block.visits or [visit]))
        return self.model_copy(update={"blocks": blocks})

    def fitted_by(self, fit: Fit) -> list[Recorded]:
        """Return the blocks whose recordings a fit learns from."""
        earlier = self.blocks[: self.blocks.index(fit)]
        if fit.blocks:
            return [b for b in earlier if isinstance(b, Recorded) and b.name in fit.blocks]
        return [block for block in earlier if isinstance(block, Rest | Calibration)]

    def shown(self) -> Iterator[tuple[Block, Shown]]:
        for block in self.blocks:
            for shown in (block, *getattr(block, "cues", ())):
                yield block, shown


def find_protocol(name: str | Path) -> Path:
    return file_or_shipped(name, "configs/protocols", "protocol")


def load_protocol(path: Path) -> Protocol:
    """Read a protocol, and check that its pictures and sounds are there."""
    protocol = read_protocol(path)
    check_media(protocol, path)
    return protocol


def read_protocol(path: Path) -> Protocol:
    return parse_protocol(read_toml(path), str(path))


def parse_protocol(content: Mapping[str, Any], source: str) -> Protocol:
    """Validate a protocol's tables. An error names the block by its number."""
    content = {key.strip().lower(): value for key, value in content.items()}
    # The head comes first, since the blocks of a newer version may be of kinds that we lack.
    head = validated(Protocol, content | {"blocks": [Check()]}, source)
    tables = content.get("blocks")
    if not (tables and isinstance(tables, list | tuple)):
        raise InputError(f"{source} has no blocks. Begin each with the line [[blocks]].")
    blocks = [_parse_block(table, f"{source}, block {n}") for n, table in enumerate(tables, 1)]
    protocol = validated(Protocol, dict(head) | {"blocks": _named(blocks, source)}, source)
    named_visits = {visit for block in blocks for visit in block.visits}
    for visit in sorted({1, *named_visits, max(named_visits, default=0) + 1}):
        at_visit = f" at visit {visit}" * bool(named_visits)
        _check_fits(protocol, protocol.at_visit(visit), source, at_visit)
    return protocol


def check_onsets(protocol: Protocol, has_emg: bool, is_attended: bool) -> None:
    """Refuse a protocol whose blocks would lack the true onsets that they need."""
    if has_emg and protocol.onset_stream:
        raise InputError("The protocol has an `onset_stream`, so name no EMG. Remove one of them.")
    is_measured = has_emg or bool(protocol.onset_stream)
    for block in () if is_attended else protocol.blocks:
        if not (isinstance(block, Calibration) or getattr(block, "least_hit_rate", None)):
            continue
        assert isinstance(block, Moving)
        if block.pace == "self" and not (is_measured and block.onsets == "measured"):
            raise InputError(
                f"The block '{block.name}' takes its onsets from a key, which needs the window. "
                'Name an EMG channel or an `onset_stream`, or set pace = "cued".'
            )


def check_media(protocol: Protocol, path: Path) -> None:
    for block, shown in protocol.shown():
        where = f"In {path}, block '{block.name}'"
        if shown.picture and not _head(path.parent / shown.picture).startswith(_PICTURE_HEADS):
            raise InputError(
                f"{where}, picture: '{shown.picture}' is missing, or no PNG or JPEG file. Put "
                "one beside the protocol."
            )
        if shown.sound not in ("", BEEP) and _head(path.parent / shown.sound)[8:] != b"WAVE":
            raise InputError(
                f"{where}, sound: '{shown.sound}' is missing, or no WAV file. Put one beside the "
                f'protocol, or write "{BEEP}".'
            )


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(12)
    except (OSError, ValueError):
        return b""


def _parse_block(table: object, source: str) -> Block:
    if not isinstance(table, Mapping):
        raise InputError(f"In {source}: it is no table. Begin it with the line [[blocks]].")
    table = {str(key).strip().lower(): value for key, value in table.items()}
    kind = str(table.get("kind", "")).strip().lower()
    if kind not in _KINDS:
        raise InputError(f"In {source}, kind: there is no '{kind:.40}'. {suggestion(kind, _KINDS)}")
    return validated(_KINDS[kind], table | {"kind": kind}, source)


def _named(blocks: list[Block], source: str) -> list[Block]:
    n_of_kind, seen = Counter(block.kind for block in blocks), Counter[str]()
    named: dict[str, Block] = {}
    for number, block in enumerate(blocks, 1):
        seen[block.kind] += 1
        numbered = f"{block.kind} {seen[block.kind]}" if n_of_kind[block.kind] > 1 else block.kind
        name = " ".join(block.name.split()) or numbered
        if name in named:
            raise InputError(f"In {source}, block {number}, name: '{name}' is taken. Rename it.")
        named[name] = block.model_copy(update={"name": name})
    return list(named.values())


def _check_fits(whole: Protocol, visit: Protocol, source: str, at_visit: str) -> None:
    for fit in (block for block in visit.blocks if isinstance(block, Fit)):
        where = f"In {source}, block {whole.blocks.index(fit) + 1}"
        usable = [
            block.name
            for block in whole.blocks[: whole.blocks.index(fit)]
            if isinstance(block, Recorded) and not getattr(block, "blinded", False)
        ]
        if unknown := [name for name in fit.blocks if name not in usable]:
            raise InputError(
                f"{where}, blocks: '{unknown[0]}' is no earlier block that is recorded and not "
                f"blinded. {suggestion(unknown[0], usable)}"
            )
        fitted = visit.fitted_by(fit)
        moving = [block for block in fitted if isinstance(block, Moving)]
        if not (moving or (fitted and fit.start_from)):
            raise InputError(
                f"{where}: there is nothing to fit{at_visit}. Put a calibration block before it, "
                'or a rest block and start_from = "current".'
            )
        classes = [{cue.movement for cue in b.cues if not cue.control} or {""} for b in moving]
        if "" in (named := set[str]().union(*classes)) and len(named) > 1:
            raise InputError(
                f"{where}: only some of its blocks name each cue's `movement`. Choose `blocks` "
                "that all do, or none."
            )
