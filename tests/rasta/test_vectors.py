"""Bytes and reactions of other implementations: the SBB stack, librasta and Railway-CCS."""

import json
import math

import pytest

from gateway.rasta import pdu as wire
from gateway.rasta.events import Message
from gateway.rasta.framing import FrameCodec, checker
from gateway.rasta.md4 import md4
from gateway.rasta.parameters import STANDARD_MD4, CheckCode, Parameters, SafetyCode
from gateway.rasta.pdu import Pdu, PduCodec, Reason, Type
from gateway.rasta.safety import SafetyLayer
from gateway.rasta.sci.telegram import Addressing, Body, Protocol
from gateway.rasta.table import State

TYPES = dict(
    zip(
        ["ConnReq", "ConnResp", "RetrReq", "RetrResp", "DiscReq", "HB", "Data", "RetrData"],
        Type,
        strict=True,
    )
)
STATES = dict(zip(["Closed", "Down", "Start", "Up", "RetrReq", "RetrRun"], State, strict=True))


@pytest.fixture
def vectors(outside_data):
    def read(name):
        lines = (outside_data / "rasta" / f"{name}.jsonl").read_text().splitlines()
        assert lines
        return [json.loads(line) for line in lines]

    return read


def words(vector):
    return tuple(int(word, 16) for word in vector["iv"])


def test_md4_matches_rfc_1320():
    assert md4(b"abc", STANDARD_MD4).hex() == "a448017aaf21d8525fc10ae87aa6729d"
    assert md4(b"1234567890" * 8, STANDARD_MD4).hex() == "e33b4ddc9c38f2199c3e7b164fcc0536"


@pytest.mark.parametrize(
    ("option", "crc"), [("b", 0x0E7C650A), ("c", 0xE3069283), ("d", 0x2189), ("e", 0xBB3D)]
)
def test_check_codes_have_their_check_values(option, crc):
    assert int.from_bytes(checker(CheckCode(option))(b"123456789"), "little") == crc


def test_md4_with_any_initial_values(vectors):
    for vector in vectors("md4"):
        assert md4(bytes.fromhex(vector["data"]), words(vector)).hex() == vector["md4"]


def test_check_codes(vectors):
    for vector in vectors("crc"):
        code = checker(CheckCode(vector["option"]))(bytes.fromhex(vector["data"]))
        assert int.from_bytes(code, "little") == int(vector["crc"], 16)


def body_of(fields):
    if "version" in fields:
        return wire.write_hello(fields["n_sendmax"], fields["version"].encode())
    if "reason" in fields:
        return wire.write_goodbye(fields["reason"], fields["detail"])
    return b"".join(wire.write_message(bytes.fromhex(m)) for m in fields.get("messages", ()))


def test_pdus_in_both_directions(vectors):
    for vector in vectors("pdu"):
        fields, frame = vector["fields"], bytes.fromhex(vector["hex"])
        frames = FrameCodec(CheckCode(vector["crc"]))
        pdus = PduCodec(SafetyCode(vector["safety_code"]), words(vector))
        header = [fields[name] for name in ("receiver", "sender", "sn", "cs", "ts", "cts")]
        pdu = Pdu(TYPES[fields["type"]], *header, body_of(fields))

        assert frames.encode(vector["red_seq"], pdus.encode(pdu)) == frame
        number, inner = frames.decode(frame)
        assert (number, pdus.decode(inner)) == (vector["red_seq"], pdu)
        if "messages" in fields:
            assert [message.hex() for message in wire.read_messages(pdu.body)] == fields["messages"]


def test_sci_telegrams_in_both_directions(vectors):
    for vector in vectors("sci"):
        sender = Addressing(Protocol(vector["protocol"]), vector["sender"], vector["receiver"])
        body = Body(vector["message_type"], bytes.fromhex(vector["payload"]))
        assert sender.encode(body).hex() == vector["hex"]
        assert sender.mirrored().decode(bytes.fromhex(vector["hex"])) == body


def apply(layer, action, line, now_ms):
    match action:
        case "open":
            layer.open(now_ms)
        case "close":
            layer.close(now_ms, line.get("detail", 0))
        case "send":
            layer.send(bytes.fromhex(line["hex"]), now_ms)
        case "rx":
            layer.receive(0, bytes.fromhex(line["hex"]), now_ms)


def take_output(layer):
    delivered = [event.data.hex() for event in layer.events if isinstance(event, Message)]
    layer.events.clear()
    return [frame.hex() for _, frame in layer.redundancy.transmissions(math.inf)], delivered


def test_every_cell_of_the_state_table_reacts_as_the_sbb_stack(vectors):
    lines = vectors("transitions")
    setups = {line["name"]: line for line in lines if line["kind"] == "setup"}
    cases = [line for line in lines if line["kind"] == "case"]
    assert len(cases) == 130
    for case in cases:
        setup = setups[case["setup"]]
        parameters = Parameters(local_id=setup["own_id"], remote_id=setup["peer_id"], channels=1)
        layer = SafetyLayer(parameters, lambda setup=setup: setup["sn0"])
        for step in [*setup["steps"], case["step"]]:
            take_output(layer)
            apply(layer, step["do"], step, step["clock"])
            layer.run_timers(step["clock"])
        expected = (STATES[case["state"]], case["tx"], case["deliver"])
        assert (layer.state, *take_output(layer)) == expected, (case["setup"], case["case"])


def replay(lines, side):
    """What one side of a recording sends and delivers, and when: by us, and as recorded."""
    config, own = lines[0], [line for line in lines[1:] if line["side"] == side]
    parameters = Parameters(
        local_id=config[side]["id"],
        remote_id=config["server" if side == "client" else "client"]["id"],
        channels=1,
        t_max_ms=config["t_max"],
        t_h_ms=config["t_h"],
        t_seq_ms=config["t_seq"],
        safety_code=SafetyCode(config["safety_code"]),
        md4_initial=words(config),
        check_code=CheckCode(config["crc"]),
        **{name: config[name] for name in ("n_sendmax", "mwa", "n_defer")},
    )
    layer = SafetyLayer(parameters, lambda: config[side]["sn0"])
    ours, theirs = {"tx": [], "deliver": []}, {"tx": [], "deliver": []}
    for t in range(config["duration"]):
        now_ms = config[side]["clock0"] + t
        for line in (line for line in own if line["t"] == t):
            apply(layer, line["event"], line, now_ms)
            if line["event"] in theirs:
                theirs[line["event"]].append((t, line["hex"]))
        layer.run_timers(now_ms)
        for name, output in zip(ours, take_output(layer), strict=True):
            ours[name] += [(t, item) for item in output]
    assert theirs["tx"]
    return ours, theirs


def decoded(sent):
    pdus = PduCodec(SafetyCode.LOWER, STANDARD_MD4)
    return [(t, pdus.decode(bytes.fromhex(frame)[8:])) for t, frame in sent]


@pytest.mark.parametrize("side", ["client", "server"])
@pytest.mark.parametrize("session", ["loss", "wrap"])
def test_recorded_sessions_replay_byte_for_byte(vectors, session, side):
    ours, theirs = replay(vectors(f"session_{session}"), side)
    assert ours == theirs


@pytest.mark.parametrize("side", ["client", "server"])
@pytest.mark.parametrize("session", ["both_lose", "flow"])
def test_sessions_with_waiting_pdus_differ_only_in_what_they_confirm(vectors, session, side):
    """The SBB stack fills in CS and CTS at other moments; both ways pass the peer's checks."""
    ours, theirs = replay(vectors(f"session_{session}"), side)
    assert ours["deliver"] == theirs["deliver"]
    ours, theirs = (
        [(t, pdu._replace(cs=0, cts=0)) for t, pdu in decoded(run["tx"])] for run in (ours, theirs)
    )
    assert ours == theirs


@pytest.mark.parametrize(("side", "ends_ms"), [("client", 2110), ("server", 2405)])
def test_a_cut_link_times_out_tmax_after_the_confirmed_timestamp(vectors, side, ends_ms):
    """The SBB stack counts the round trip twice, and so gives up sooner."""
    ours, theirs = replay(vectors("session_timeout"), side)
    before_its_farewell = theirs["tx"][:-1]
    assert ours["tx"][: len(before_its_farewell)] == before_its_farewell
    t, last = decoded(ours["tx"])[-1]
    assert (t, last.type, last.body) == (ends_ms, Type.DISC_REQ, wire.write_goodbye(Reason.TIMEOUT))
