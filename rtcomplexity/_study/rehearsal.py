"""A shortened copy of a study, for simulated people, in a folder of its own."""

import shutil
from pathlib import Path
from typing import Any

import tomli_w

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.schema import load_toml
from rtcomplexity._live.protocol.file import BEEP, Block, check_onsets
from rtcomplexity._live.protocol.record import PROTOCOL
from rtcomplexity._study.allocation import Allocation, write_allocation
from rtcomplexity._study.files import REHEARSAL, STUDY, Design, Settings, Study
from rtcomplexity._study.visits import first_model

# A calibration must still hold the ten movements that a fit needs.
_MOST_SECONDS = {"rest": 30, "calibration": 240, "test": 40, "practice": 60, "break": 5}
_MOST_DETECTION_SECONDS, _MOST_STIMULI = 150, 6
_CODE, _NAME = "SIM", "rehearsal"  # of its people, and of its outlets


def make_rehearsal(study: Study, speed: float, *, is_attended: bool) -> Study:
    """Replace the last rehearsal. Its first person is in the detected arm, for the shams to match.

    It has one visit for each different list of blocks. `speed` is that of its stream.
    """
    first_model(study)
    check_onsets(study.protocol, bool(study.design.settings.emg), is_attended=True)
    folder = _emptied(study)
    by_blocks = {}
    for visit in range(study.design.visits, 0, -1):
        by_blocks[study.protocol.at_visit(visit).blocks] = visit
    visits = sorted(by_blocks.values())
    arms = tuple(sorted(set(study.design.arms)))
    people = {f"{_CODE}{number}": arm for number, arm in enumerate(arms, 1)}
    design = Design(
        title=f"Rehearsal: {study.design.title}"[:200],
        visits=len(visits),
        participants=tuple(people),
        arms=arms,
        settings=_harmless(study, speed),
    )
    protocol = study.protocol.model_dump(exclude={"onset_stream", "onset_labels"})
    protocol["blocks"] = [_shortened(b, visits, is_attended) for b in study.protocol.blocks]
    for name, content in ((STUDY, design.model_dump(exclude_none=True)), (PROTOCOL, protocol)):
        (folder / name).write_text(tomli_w.dumps(content), encoding="utf-8")
    if design.has_sham:
        write_allocation(folder, Allocation(seed=0, arms=arms, participants=people))
    return Study.open(folder)


def _emptied(study: Study) -> Path:
    folder = study.folder / REHEARSAL
    if folder.exists() and any(folder.iterdir()):
        is_ours = (folder / STUDY).is_file() and all(
            code.startswith(_CODE) for code in load_toml(Design, folder / STUDY).participants
        )
        if not is_ours:
            raise InputError(f"{folder} is no earlier rehearsal, so it is not replaced. Move it.")
        shutil.rmtree(folder)
    folder.mkdir(exist_ok=True)
    return folder


def _harmless(study: Study, speed: float) -> Settings:
    """Keep the detector and the timing, and nothing that names the lab's equipment."""
    real = study.design.settings
    model, config = (
        (Path("..") / name).as_posix() if name and (study.folder / name).is_file() else name
        for name in (real.model, real.config)
    )
    return Settings(
        name=_NAME,
        emg="EMG",
        least_interval=real.least_interval / speed,
        blanking=real.blanking,
        model=model,
        config=config,
    )


def _shortened(block: Block, visits: list[int], is_attended: bool) -> dict[str, Any]:
    table = block.model_dump(exclude_none=True)
    table["visits"] = [number for number, visit in enumerate(visits, 1) if visit in block.visits]
    if "seconds" in table:
        most = _MOST_SECONDS.get(block.kind, _MOST_DETECTION_SECONDS)
        table["seconds"] = min(table["seconds"], most)
    if "stimuli" in table:
        table["stimuli"] = min(table["stimuli"], _MOST_STIMULI)
        table.setdefault("seconds", _MOST_DETECTION_SECONDS)
    if not is_attended:  # nobody is there to press a key, or to overrule a pass mark
        for key in ("onsets", "least_hit_rate", "most_false_per_minute"):
            table.pop(key, None)
    for shown in (table, *table.get("cues", ())):
        for key in ("picture", "sound"):
            if shown[key] not in ("", BEEP):
                shown[key] = (Path("..") / shown[key]).as_posix()
    return table
