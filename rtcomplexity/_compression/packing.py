"""The bytes of a compressed file: small integers, byte strings and a model's corrections."""

import zlib

import numpy as np

from rtcomplexity._core.arrays import Bytes, Ints
from rtcomplexity._core.jit import kernel

# The coder of corrections. Every constant here is part of the file format.
_CERTAIN = 1 << 16
_EVEN = _CERTAIN // 2
_SLOWEST_LEARNING = 255
_LONGEST_UNARY = 24
_ESCAPE_BITS = 32
_N_CONTEXTS = 64
_MASK = 0xFFFFFFFF
# The coder's state: its interval, the decoder's window on the bytes, and their position.
_LOW, _HIGH, _WINDOW, _POSITION, _IS_DECODING = range(5)


class DamagedError(Exception):
    """The bytes are not what the encoder writes."""


def pack_integers(*values: int) -> bytes:
    """Write signed integers, seven bits a byte, with the sign in the lowest bit."""
    packed = bytearray()
    for value in map(int, values):
        rest = 2 * value if value >= 0 else -2 * value - 1
        while rest >= 0x80:
            packed.append(rest & 0x7F | 0x80)
            rest >>= 7
        packed.append(rest)
    return bytes(packed)


def pack_bytes(content: bytes) -> bytes:
    return pack_integers(len(content)) + content


def deflate(content: bytes) -> bytes:
    return pack_bytes(zlib.compress(content, 9, wbits=-15))


class Fields:
    """Reads those back. Each call says what it will accept, so no field can ask for too much."""

    def __init__(self, content: bytes, position: int = 0) -> None:
        self._content, self._position = content, position

    def integer(self, low: int, high: int) -> int:
        rest = 0
        for index, byte in enumerate(self._content[self._position : self._position + 9]):
            rest |= (byte & 0x7F) << 7 * index
            if byte < 0x80:
                self._position += index + 1
                value = -(rest + 1) // 2 if rest & 1 else rest // 2
                if low <= value <= high:
                    return value
                break
        raise DamagedError

    def take(self, least: int = 0) -> bytes:
        length = self.integer(least, len(self._content))
        self._position += length
        if self._position > len(self._content):
            raise DamagedError
        return self._content[self._position - length : self._position]

    def check_end(self) -> None:
        if self._position != len(self._content):
            raise DamagedError

    def inflate(self, least: int, most: int) -> bytes:
        try:
            content = zlib.decompressobj(wbits=-15).decompress(self.take(), most + 1)
        except zlib.error as error:
            raise DamagedError from error
        if not least <= len(content) <= most:
            raise DamagedError
        return content


def pack_codes(codes: Ints) -> bytes:
    """Code integers whose magnitude is below 2**32, by adaptive binary arithmetic coding.

    Each is its magnitude, in unary above a number of plain low bits, and its sign. The recent
    magnitudes choose that number and the probabilities, which follows the bursts of EEG.
    """
    # The worst sample costs 24 decisions of 16 bits, and its escape.
    stream = np.zeros(56 * len(codes) + 8, np.uint8)
    length = _code_all(codes.copy(), stream, False)
    return stream[:length].tobytes().rstrip(b"\0")


def unpack_codes(content: bytes, n_codes: int) -> Ints:
    """Undo `pack_codes`. Any bytes at all give some integers."""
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
