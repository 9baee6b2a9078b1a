"""The bits that say what is wrong with a stretch of signal. They appear in users' files."""

MISSING, FLAT, RAILED, MAINS, MUSCLE = 1, 2, 4, 8, 16
DEAD = MISSING | FLAT | RAILED
FLAG_NAMES = {MISSING: "missing", FLAT: "flat", RAILED: "railed", MAINS: "mains", MUSCLE: "muscle"}


def describe(flags: int) -> str:
    """Name the flags in a bit mask, such as ``flat+muscle``."""
    return "+".join(name for bit, name in FLAG_NAMES.items() if flags & bit)
