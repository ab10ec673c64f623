import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.its import codec
from gateway.its.definitions import load_definitions
from gateway.its.messages import MessageType, name_of, pdu_header
from tests.support.judges import PYCRATE, pycrate_decode, pycrate_encode
from tests.support.pycrate_values import bounds, draw, ours

every_kind = pytest.mark.parametrize("kind", MessageType, ids=lambda kind: kind.name)
randoms = st.randoms(use_true_random=True)  # from a seed that hypothesis chooses


def drawn(kind, random, **options):
    return draw(PYCRATE[kind.name], random, **options) | {"header": pdu_header(kind, 4711)}


def spatem(**intersection):
    group = {"signalGroup": 1, "state-time-speed": [{"eventState": "stop-And-Remain"}]}
    plain = {"id": {"id": 17}, "revision": 1, "status": codec.bits(16), "states": [group]}
    return {
        "header": pdu_header(MessageType.SPATEM, 4711),
        "spat": {"intersections": [plain | intersection]},
    }


@every_kind
@given(random=randoms)
def test_we_read_what_pycrate_writes_and_write_the_same_bits(kind, random):
    value = drawn(kind, random)
    payload = pycrate_encode(kind.name, value)
    expected = ours(PYCRATE[kind.name], value)
    assert codec.decode(kind, payload) == expected
    assert codec.encode(kind, expected) == payload
    assert ours(PYCRATE[kind.name], pycrate_decode(kind.name, payload)) == expected


@every_kind
@given(random=randoms)
def test_additions_of_a_later_edition_leave_the_rest_readable(kind, random):
    value = drawn(kind, random, later_edition=True)
    assert codec.decode(kind, pycrate_encode(kind.name, value)) == ours(PYCRATE[kind.name], value)


@every_kind
def test_no_member_is_left_out_and_every_bound_is_pycrates(kind):
    modules = load_definitions().values()
    types = {name: node for module in modules for name, node in module["types"].items()}
    assert list(our_outline(types[kind.name], types)) == list(their_outline(PYCRATE[kind.name]))


def our_outline(node, types, path=""):
    while node["type"] in types:
        node = types[node["type"]] | {key: node[key] for key in node.keys() - {"type"}}
    parts = node.get("members") or node.get("values") or []
    limits = node.get("restricted-to") or node.get("size") or []
    limit = limits and (limits[0] if isinstance(limits[0], tuple) else (limits[0],) * 2)
    optional, extensible = node.get("optional", False), None in (*parts, *limits)
    yield path, node["type"], optional, node.get("default"), extensible, limit or None
    for part in filter(None, parts):
        if node["type"] == "ENUMERATED":
            yield path, part[0]
        else:
            yield from our_outline(part, types, f"{path}.{part['name']}")
    if "element" in node:
        yield from our_outline(node["element"], types, f"{path}[]")


def their_outline(asn1, path=""):
    if asn1.TYPE == "OPEN_TYPE":
        yield path, "OCTET STRING", False, None, False, None
        return
    limit = asn1._const_val if asn1.TYPE == "INTEGER" else getattr(asn1, "_const_sz", None)
    extensible = asn1._ext is not None or bool(limit and limit.ext is not None)
    yield path, asn1.TYPE, asn1._opt, asn1._def, extensible, bounds(limit) if limit else None
    if asn1.TYPE == "ENUMERATED":
        yield from ((path, name) for name in sorted(asn1._cont, key=asn1._cont.__getitem__))
    elif asn1.TYPE == "SEQUENCE OF":
        yield from their_outline(asn1._cont, f"{path}[]")
    elif asn1.TYPE in ("SEQUENCE", "CHOICE"):
        for name, member in asn1._cont.items():
            yield from their_outline(member, f"{path}.{name}")


def test_a_european_regional_extension_is_carried_as_its_own_bytes():
    reason = ("MovementEvent-addGrpC", {"stateChangeReason": "trainPriority"})
    event = {"eventState": "stop-And-Remain", "regional": [{"regionId": 3, "regExtValue": reason}]}
    value = spatem(status=(0, 16), states=[{"signalGroup": 1, "state-time-speed": [event]}])
    payload = pycrate_encode("SPATEM", value)
    message = codec.decode(MessageType.SPATEM, payload)
    assert message == ours(PYCRATE["SPATEM"], value)
    assert codec.encode(MessageType.SPATEM, message) == payload


def test_named_bit_0_is_the_first_on_the_wire():
    assert codec.bits(2, 0) == (b"\x80", 2)
    assert codec.bits(16, 6) == (b"\x02\x00", 16)
    assert [bit for bit in range(-1, 20) if codec.has_bit((b"\x80\x10", 12), bit)] == [0, 11]
    with pytest.raises(ValueError, match="no bit 12"):
        codec.bits(12, 12)


@pytest.mark.parametrize(
    "wrong",
    [{"revision": 128}, {"moy": -1}, {"states": []}, {"name": "Bahnübergang"}, {"revision": "1"}],
    ids=str,
)
def test_a_value_that_does_not_fit_is_refused_and_never_spills_over(wrong):
    with pytest.raises(codec.CodecError, match="cannot encode the SPATEM"):
        codec.encode(MessageType.SPATEM, spatem(**wrong))


@pytest.mark.parametrize(
    ("header", "problem"), [(b"\x01\x04", "protocol version is 1"), (b"\x02\x05", "id is 5")]
)
def test_another_version_or_kind_is_refused_by_name(header, problem):
    with pytest.raises(codec.CodecError, match=problem):
        codec.decode(MessageType.SPATEM, header + codec.encode(MessageType.SPATEM, spatem())[2:])


def test_a_message_cut_off_anywhere_is_refused():
    payload = codec.encode(MessageType.SPATEM, spatem())
    for end in range(len(payload)):
        with pytest.raises(codec.CodecError):
            codec.decode(MessageType.SPATEM, payload[:end])


@every_kind
@given(body=st.binary(max_size=300))
def test_any_bytes_give_a_message_or_a_codec_error(kind, body):
    try:
        message = codec.decode(kind, bytes([2, kind.message_id, 0, 0, 0, 7]) + body)
    except codec.CodecError as error:
        assert str(error).startswith(f"cannot decode the {kind.name}: ")
    else:
        assert message["header"] == pdu_header(kind, 7)


@pytest.mark.parametrize(
    ("port", "payload", "name"),
    [(2006, b"", "IVIM"), (2001, b"\x02\x0e1234", "CPM"), (80, b"\x02\x021234", None)],
)
def test_other_messages_are_named(port, payload, name):
    assert name_of(port, payload) == name


def test_no_table_of_all_unicode_stays_in_memory():
    script = (
        "import gc, gateway.its.codec;"
        "maps = (vars(o) for o in gc.get_objects() if type(o).__name__ == 'PermittedAlphabet');"
        "print(max(len(each['encode_map']) for each in maps))"
    )
    assert int(subprocess.check_output([sys.executable, "-c", script])) == 128  # IA5String's
