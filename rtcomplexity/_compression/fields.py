"""The small integers and byte strings that a compressed file is made of."""

import zlib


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
