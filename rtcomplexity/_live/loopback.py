"""Keeping LSL on this computer."""

import os
from pathlib import Path

# liblsl falls back to multicast on any parse error: no comments, no indentation.
_CONFIG = """\
[ports]
IPv6 = disable
{ports}
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
[log]
level = -3
"""
# A closed outlet's port stays taken for a minute, and one outside the range cannot be found.
_N_PORTS = 128


def confine_this_process() -> None:
    """Keep discovery on 127.0.0.1, whatever else is configured. Call it before any use of LSL."""
    import pylsl

    pylsl.set_config_content(_CONFIG.format(ports=""))


def confine_process_tree(folder: Path) -> None:
    """Confine this process and its children to 127.0.0.1 and to ports of their own."""
    # Below the range that systems hand out, and apart from those of a neighbouring process.
    first_port = 17000 + (_N_PORTS + 1) * (os.getpid() % 110)
    path = folder / "lsl_api.cfg"
    ports = f"MulticastPort = {first_port}\nBasePort = {first_port + 1}\nPortRange = {_N_PORTS}"
    path.write_text(_CONFIG.format(ports=ports), encoding="ascii")
    os.environ["LSLAPICFG"] = str(path)
