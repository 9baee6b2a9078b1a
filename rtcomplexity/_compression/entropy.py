"""An adaptive binary arithmetic coder for a model's corrections.

A correction is coded by its magnitude, in unary above a number of plain low bits, and its sign.
The recent magnitudes choose that number and the probabilities, which follows the bursts of EEG.
Every constant here is part of the file format.
"""

import numpy as np

from rtcomplexity._core.arrays import Bytes, Ints
from rtcomplexity._core.jit import kernel

_CERTAIN = 1 << 16
_EVEN = _CERTAIN // 2
_SLOWEST_LEARNING = 255
_LONGEST_UNARY = 24
_ESCAPE_BITS = 32
_N_CONTEXTS = 64
_MASK = 0xFFFFFFFF
# The coder's state: its interval, the decoder's window on the bytes, and their position.
_LOW, _HIGH, _WINDOW, _POSITION, _IS_DECODING = range(5)


def pack(codes: Ints) -> bytes:
    """Code integers whose magnitude is below 2**32."""
    # The worst sample costs 24 decisions of 16 bits, and its escape.
    stream = np.zeros(56 * len(codes) + 8, np.uint8)
    length = _code_all(codes.copy(), stream, False)
    return stream[:length].tobytes().rstrip(b"\0")


def unpack(content: bytes, n_codes: int) -> Ints:
    """Undo `pack`. Any bytes at all give some integers."""
    codes = np.zeros(n_codes, np.int64)
    _code_all(codes, np.frombuffer(content, np.uint8).copy(), True)
    return codes


@kernel
def _code_all(codes: Ints, stream: Bytes, is_decoding: bool) -> int:
    """Take the same steps in either direction, so that the two cannot drift apart."""
    state = np.zeros(5, np.int64)
    state[_HIGH], state[_IS_DECODING] = _MASK, is_decoding
    for _ in range(4 if is_decoding else 0):
        _shift(state, stream)
    chances = np.full((_N_CONTEXTS, _LONGEST_UNARY), _EVEN, np.int64)
    counts = np.zeros((_N_CONTEXTS, _LONGEST_UNARY), np.int64)
    fast = slow = 1 << 12  # running means of the magnitude, with 12 bits after the point
    for index in range(len(codes)):
        context, n_low = _context(fast + slow)
        magnitude, high = abs(codes[index]), 0
        while high < _LONGEST_UNARY:
            chance = chances[context, high]
            more = _code_bit(state, stream, int((magnitude >> n_low) > high), chance)
            count = counts[context, high] = min(counts[context, high] + 1, _SLOWEST_LEARNING)
            chance += (more * _CERTAIN - chance) // (count + 2)
            chances[context, high] = min(max(chance, 16), _CERTAIN - 16)
            if not more:
                break
            high += 1
        if high == _LONGEST_UNARY:
            magnitude = _code_plain(state, stream, magnitude, _ESCAPE_BITS)
        else:
            magnitude = (high << n_low) + _code_plain(state, stream, magnitude, n_low)
        magnitude &= _MASK
        is_negative = magnitude > 0 and _code_plain(state, stream, int(codes[index] < 0), 1)
        codes[index] = -magnitude if is_negative else magnitude
        fast += ((magnitude << 12) - fast) >> 3
        slow += ((magnitude << 12) - slow) >> 6
    if not is_decoding:  # one more byte, with zeros after it, lies inside the interval
        state[_LOW] = state[_HIGH]
        _shift(state, stream)
    return state[_POSITION]


@kernel
def _context(level: int) -> tuple[int, int]:
    """Return the half octave of twice the mean magnitude, and the number of plain low bits."""
    level, octave = (level >> 8) + 2, 0
    while level >= 4:
        level, octave = level >> 1, octave + 1
    return min(2 * octave + level - 2, _N_CONTEXTS - 1), min(max(octave - 5, 0), 30)


@kernel
def _code_plain(state: Ints, stream: Bytes, value: int, n_bits: int) -> int:
    result = 0
    for bit in range(n_bits - 1, -1, -1):
        result = 2 * result + _code_bit(state, stream, (value >> bit) & 1, _EVEN)
    return result


@kernel
def _code_bit(state: Ints, stream: Bytes, bit: int, chance_of_one: int) -> int:
    middle = state[_LOW] + ((state[_HIGH] - state[_LOW]) * chance_of_one >> 16)
    if state[_IS_DECODING]:
        bit = 1 if state[_WINDOW] <= middle else 0
    if bit:
        state[_HIGH] = middle
    else:
        state[_LOW] = middle + 1
    while state[_LOW] >> 24 == state[_HIGH] >> 24:
        _shift(state, stream)
    return bit


@kernel
def _shift(state: Ints, stream: Bytes) -> None:
    """Write the byte that is settled, or read the next."""
    position = state[_POSITION]
    if position < len(stream) and not state[_IS_DECODING]:
        stream[position] = state[_LOW] >> 24
    byte = np.int64(stream[position]) if position < len(stream) else 0
    state[_WINDOW] = (state[_WINDOW] << 8 & _MASK) + byte
    state[_LOW] = state[_LOW] << 8 & _MASK
    state[_HIGH] = (state[_HIGH] << 8 & _MASK) + 0xFF
    state[_POSITION] = position + 1
