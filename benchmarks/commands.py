"""What `calibrate` and `compress` cost as whole commands, start-up included."""

import tempfile
from pathlib import Path

import mne

from benchmarks.harness import DATA, cost_of_command, print_table


def row(work, out, *arguments, turns=3):
    """Take the best turn, since the first may compile."""
    costs = []
    for _ in range(turns):
        costs.append(cost_of_command(*arguments, "--out", out))
        out.unlink()
    seconds, peak = min(costs)
    return work, f"{seconds:.1f} s", f"{peak:.0f} MB"


def main():
    runs = sorted(DATA.glob("eegmmidb/S001R*.edf"))[1:6]
    many = sorted(DATA.glob("eegmmidb/*R0[3478].edf"))[:49]
    if not runs:
        print("Skipped: the public recordings are absent; set RTCOMPLEXITY_DATA to their folder.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        model, copy, joined = (Path(scratch, name) for name in ("a.json", "a.rtcz", "a_raw.fif"))
        raws = [mne.io.read_raw(run, verbose=False) for run in runs]
        mne.concatenate_raws(raws).save(joined, verbose=False)
        calibrate = ("calibrate", "--events", "T1,T2")
        rows = [
            row("`calibrate`, 10 minutes", model, *calibrate, *runs),
            row(f"`calibrate`, {2 * len(many)} minutes", model, *calibrate, *many, turns=1),
            row("`compress --error 5`, 10 minutes", copy, "compress", joined, "--error", 5),
        ]
    print_table(("Work", "CPU", "Peak memory"), rows)


if __name__ == "__main__":
    main()
