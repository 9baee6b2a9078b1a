"""Finding the presets and scenarios that come with the package."""

from pathlib import Path

from rtcomplexity._core.errors import InputError, suggestion

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_files(folder: str) -> dict[str, Path]:
    """Return the TOML files of ``configs`` or ``replay`` by name, from a wheel or a checkout."""
    in_wheel = _PACKAGE / "_shipped" / folder
    home = in_wheel if in_wheel.is_dir() else _PACKAGE.parent / folder
    return {path.stem: path for path in sorted(home.glob("*.toml"))}


def file_or_shipped(name: str | Path, folder: str, kind: str) -> Path:
    """Take `name` as a path if such a file exists, and else as the name of a shipped file."""
    if Path(name).is_file():
        return Path(name)
    shipped = shipped_files(folder)
    key = str(name).lower().replace("_", "-").removesuffix(".toml")
    if key not in shipped:
        raise InputError(f"There is no file or {kind} named '{name}'. {suggestion(key, shipped)}")
    return shipped[key]
