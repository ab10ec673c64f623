"""MD4 (RFC 1320) with other initial values, which no library offers.

Every PDU passes through here twice, so the three rounds are written out four steps at a time.
"""

import struct

from gateway.rasta.parameters import Md4Words

_BLOCK = struct.Struct("<16I")
_DIGEST = struct.Struct("<4I")
_WORD = 0xFFFF_FFFF
# Multiplying by this writes a word twice side by side, so a shift to the right rotates it.
# The bits left above the word do no harm: each sum is cut before it is rotated.
_TWICE = 0x1_0000_0001


def md4(data: bytes, initial: Md4Words) -> bytes:
    size = len(data)
    padded = data + b"\x80" + bytes((55 - size) % 64) + (8 * size).to_bytes(8, "little")
    a, b, c, d = initial
    for x in _BLOCK.iter_unpack(padded):
        a0, b0, c0, d0 = a, b, c, d
        for k in (0, 4, 8, 12):
            a = (a + (d ^ b & (c ^ d)) + x[k] & _WORD) * _TWICE >> 32 - 3
            d = (d + (c ^ a & (b ^ c)) + x[k + 1] & _WORD) * _TWICE >> 32 - 7
            c = (c + (b ^ d & (a ^ b)) + x[k + 2] & _WORD) * _TWICE >> 32 - 11
            b = (b + (a ^ c & (d ^ a)) + x[k + 3] & _WORD) * _TWICE >> 32 - 19
        for k in (0, 1, 2, 3):
            a = (a + (b & c | d & (b | c)) + x[k] + 0x5A827999 & _WORD) * _TWICE >> 32 - 3
            d = (d + (a & b | c & (a | b)) + x[k + 4] + 0x5A827999 & _WORD) * _TWICE >> 32 - 5
            c = (c + (d & a | b & (d | a)) + x[k + 8] + 0x5A827999 & _WORD) * _TWICE >> 32 - 9
            b = (b + (c & d | a & (c | d)) + x[k + 12] + 0x5A827999 & _WORD) * _TWICE >> 32 - 13
        for k in (0, 2, 1, 3):
            a = (a + (b ^ c ^ d) + x[k] + 0x6ED9EBA1 & _WORD) * _TWICE >> 32 - 3
            d = (d + (a ^ b ^ c) + x[k + 8] + 0x6ED9EBA1 & _WORD) * _TWICE >> 32 - 9
            c = (c + (d ^ a ^ b) + x[k + 4] + 0x6ED9EBA1 & _WORD) * _TWICE >> 32 - 11
            b = (b + (c ^ d ^ a) + x[k + 12] + 0x6ED9EBA1 & _WORD) * _TWICE >> 32 - 15
        a, b, c, d = a + a0 & _WORD, b + b0 & _WORD, c + c0 & _WORD, d + d0 & _WORD
    return _DIGEST.pack(a, b, c, d)
