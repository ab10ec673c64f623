"""The six ITS messages, to and from UPER.

Values have the shapes of asn1tools: a sequence is a dict, a choice `(name, value)`, an enumeration
its name, a bit string `(bytes, size)`. Of what a later edition adds, a member is skipped, a choice
reads as `(None, None)` and an enumeration value as `None`.
"""

import functools
from typing import Any, cast

import asn1tools
from asn1tools.codecs import per, uper

from gateway.its.definitions import load_definitions
from gateway.its.messages import PROTOCOL_VERSION, MessageType, peek_header

Message = dict[str, Any]
BitString = tuple[bytes, int]

_MAX_INTEGER_BITS = 64

# asn1tools builds two tables of all 63,488 BMPString characters on import. No ITS message has such
# a string. They are let go at once, so that later imports can use their memory.
for _module in (per, uper):
    del _module.BMPString.ENCODE_DECODE_MAP, _module.BMPString.PERMITTED_ALPHABET


class CodecError(Exception):
    """A value does not fit its message, or bytes are not that message."""


class _GrowingBitString(uper.BitString):  # type: ignore[misc]
    """asn1tools cannot read a bit string that a later edition has made longer."""

    def decode(self, decoder: Any) -> BitString:
        if not self.has_extension_marker:
            return cast(BitString, super().decode(decoder))
        # Ours have one size each, so it is written only if it is another.
        size = decoder.read_length_determinant() if decoder.read_bit() else self.minimum
        return decoder.read_bits(size), size


class _Decoder(uper.Decoder):  # type: ignore[misc]
    def read_unconstrained_whole_number(self) -> int:
        """An extensible integer could fill a frame, and be too long for Python even to print."""
        number: int = super().read_unconstrained_whole_number()
        if number.bit_length() > _MAX_INTEGER_BITS:
            raise asn1tools.DecodeError(f"an integer has {number.bit_length()} bits")
        return number


uper.BitString, uper.Decoder = _GrowingBitString, _Decoder


def encode(kind: MessageType, message: Message) -> bytes:
    compiled = _compiled()[kind]
    try:
        # Unchecked, a value out of range would spill into its neighbours' bits.
        compiled.check_constraints(message)
        return bytes(compiled.encode(message))
    except Exception as error:  # asn1tools lets Python's own errors through
        raise CodecError(f"cannot encode the {kind.name}: {_explain(error)}") from error


def decode(kind: MessageType, payload: bytes) -> Message:
    check_header(kind, payload)
    compiled = _compiled()[kind]
    try:
        message: Message = compiled.decode(payload)
        compiled.check_constraints(message)
    except Exception as error:
        raise CodecError(f"cannot decode the {kind.name}: {_explain(error)}") from error
    return message


def check_header(kind: MessageType, payload: bytes) -> None:
    """Another kind or version might decode without an error, but to wrong values."""
    header = peek_header(payload)
    if header is None:
        problem = f"it has only {len(payload)} bytes"
    elif header.message_id != kind.message_id:
        problem = f"its message id is {header.message_id}, not {kind.message_id}"
    elif header.protocol_version != PROTOCOL_VERSION:
        problem = f"its protocol version is {header.protocol_version}, not {PROTOCOL_VERSION}"
    else:
        return
    raise CodecError(f"cannot decode the {kind.name}: {problem}")


def bits(size: int, *set_bits: int) -> BitString:
    """A bit string; bit 0 is the leftmost."""
    octets = bytearray((size + 7) // 8)
    for bit in set_bits:
        if not 0 <= bit < size:
            raise ValueError(f"a string of {size} bits has no bit {bit}")
        octets[bit // 8] |= 0x80 >> bit % 8
    return bytes(octets), size


def has_bit(value: BitString, bit: int) -> bool:
    octets, size = value
    return 0 <= bit < size and bool(octets[bit // 8] & 0x80 >> bit % 8)


@functools.cache
def _compiled() -> dict[MessageType, Any]:
    types = asn1tools.compile_dict(load_definitions(), "uper").types
    return {kind: types[kind.name] for kind in MessageType}


def _explain(error: Exception) -> str:
    return str(error) if isinstance(error, asn1tools.Error) else repr(error)
