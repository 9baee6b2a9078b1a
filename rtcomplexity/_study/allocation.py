"""Who is in which arm, and what that makes of the stimuli of a blinded block."""

import hashlib
import math
import secrets
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import tomli_w
from pydantic import Field

from rtcomplexity._core.errors import InputError
from rtcomplexity._core.schema import Schema, load_toml
from rtcomplexity._live.protocol.dosing import Schedule
from rtcomplexity._live.protocol.file import Detection
from rtcomplexity._offline.staging import staging
from rtcomplexity._study.files import STUDY, Arm, PastVisit, Study

ALLOCATION = "allocation.toml"
# The blank lines keep the arms out of a preview, and off an editor's first screen.
_HEAD = (
    "# THIS FILE UNBLINDS THE STUDY. Close it if you run the sessions or assess them.\n" + 80 * "\n"
)


class Allocation(Schema):
    format_version: Literal[1] = 1
    seed: int = Field(ge=0)
    arms: tuple[Arm, ...]
    participants: dict[str, Arm]


def read_allocation(study: Study, past: Sequence[PastVisit] = ()) -> Allocation | None:
    """Refuse a study whose arms have been changed, or lost after `past` visits followed them."""
    if not (path := study.folder / ALLOCATION).exists():
        if any(visit.record.of_kind("schedule") for visit in past):
            raise InputError(f"Blinded blocks have been run, but {path} is missing. Restore it.")
        return None
    allocation = load_toml(Allocation, path)
    if Counter(allocation.arms) != Counter(study.design.arms):
        raise InputError(
            f"The `arms` in {study.folder / STUDY} are not those that were allocated. Restore "
            f"them or, if nobody has begun, remove {ALLOCATION} and allocate again."
        )
    return allocation


def allocate(study: Study, seed: int | None) -> list[str]:
    """Give an arm to each participant who has none, and name them. Nobody's arm ever changes."""
    if not study.design.has_sham:
        raise InputError(f"There is nothing to allocate. Add a sham to `arms` in {STUDY}.")
    earlier = read_allocation(study, study.past_visits())
    if earlier and seed not in (None, earlier.seed):
        raise InputError("The allocation has its seed already. Leave out --seed.")
    seed = earlier.seed if earlier else secrets.randbelow(2**53) if seed is None else seed
    known = earlier.participants if earlier else {}
    new = [code for code in study.design.participants if code not in known]
    arms = draw_arms(study.design.arms, list(known.values()), len(new), seed)
    everyone = known | dict(zip(new, arms, strict=True))
    write_allocation(
        study.folder, Allocation(seed=seed, arms=study.design.arms, participants=everyone)
    )
    return new


def write_allocation(folder: Path, allocation: Allocation) -> None:
    with staging(folder) as staged, staged.create(folder / ALLOCATION) as file:
        file.write(_HEAD + tomli_w.dumps(allocation.model_dump()))


def draw_arms(arms: Sequence[Arm], earlier: Sequence[Arm], n_new: int, seed: int) -> list[Arm]:
    """Draw permuted blocks of each arm twice, and of each once where fewer people are left.

    A block that the `earlier` people left unfinished is finished first.
    """
    n_rounds = math.ceil(len(earlier) / len(arms))
    blocks = [sorted((Counter([*arms] * n_rounds) - Counter(earlier)).elements())]
    while (n_left := n_new - sum(map(len, blocks))) > 0:
        blocks.append(sorted(arms) * (2 if n_left >= 2 * len(arms) else 1))

    # A hash gives the same order under every version of every library.
    def lot(*place: int) -> bytes:
        return hashlib.sha256(repr((seed, len(earlier), *place)).encode()).digest()

    places = [(b, lot(b, i), arm) for b, block in enumerate(blocks) for i, arm in enumerate(block)]
    return [arm for *_, arm in sorted(places)][:n_new]


def schedule_for(
    allocation: Allocation, visit: PastVisit, block: Detection, past: Sequence[PastVisit]
) -> Schedule:
    """Match a sham to the finished blocks of the same name in the detected arm.

    Until there is one, both shams are random, at the protocol's rate: a refusal would unblind.
    """
    arm = allocation.participants[visit.person]
    if arm == "detected":
        return Schedule()
    donors = {
        f"yoked to {other.person}, visit {other.number}": (other.number, progress)
        for other in past
        if (progress := other.record.progress.get(block.name))
        and (progress.schedule == Schedule().name and progress.is_done and progress.stimuli)
    }
    if not donors:
        rate = block.sham_per_minute
        return Schedule(f"random at {rate:g} a minute, with no session to match", per_minute=rate)
    if arm == "random":
        n_stimuli = sum(len(progress.stimuli) for _, progress in donors.values())
        rate = 60 * n_stimuli / sum(progress.seconds for _, progress in donors.values())
        return Schedule(f"random at {rate:.2f} a minute", per_minute=rate)
    name = visit.record.progress[block.name].schedule  # a block that resumes keeps its donor
    if name not in donors:
        nearest = min(abs(number - visit.number) for number, _ in donors.values())
        names = [
            key for key, (number, _) in donors.items() if abs(number - visit.number) == nearest
        ]
        yoked = [code for code, theirs in allocation.participants.items() if theirs == "yoked"]
        name = names[yoked.index(visit.person) % len(names)]
    times = [stimulus.seconds for stimulus in donors[name][1].stimuli]
    return Schedule(name, np.diff(times, prepend=0.0).tolist())
