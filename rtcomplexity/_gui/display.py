"""Finding out, without loading Qt, why a window cannot open. Qt would abort its process."""

import ctypes
import os
import sys

# What Qt's X11 plug-in needs and desktops often lack, with Debian's and Ubuntu's package names.
_X11_LIBRARIES = {
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xinerama.so.0": "libxcb-xinerama0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libGL.so.1": "libgl1",
}


def display_problem() -> str:
    """Return what stands in a window's way, with the remedy, or nothing."""
    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM", "xcb") not in ("", "xcb"):
        return ""
    if not os.environ.get("DISPLAY"):
        return (
            "" if os.environ.get("WAYLAND_DISPLAY") else "there is no display (DISPLAY is unset)."
        )
    if missing := [package for name, package in _X11_LIBRARIES.items() if not _loads(name)]:
        return f"Qt lacks system libraries. Run: sudo apt install {' '.join(missing)}"
    return ""


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
