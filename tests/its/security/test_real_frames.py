"""Frames and certificates from real cars, roadside units and the French test PKI."""

import json

import pytest

from gateway.its.inspection import Inspector
from gateway.its.secured import TO_BE_SIGNED_OFFSET, unwrap
from gateway.its.security.envelope import read_envelope
from gateway.its.security.files import load_certificate, load_trust
from gateway.its.security.trust import TrustStore
from gateway.now import Now
from gateway.radio.capture import read_capture
from tests.support.network import credentials, flipped, outcome, router

ETHERNET = b"\xff" * 6 + b"\x02" * 6 + b"\x89\x47"
VERDICTS = {"verifies": "valid", "unsigned": "none", "signer unknown": "unknown signer"}
FRENCH_CAM_UTC_S = 1_716_479_986


@pytest.fixture(scope="module")
def recorded(outside_data):
    """{name: (frame, verdict)}, in an order in which certificates come before their digests."""
    folder = outside_data / "its"
    lines = [line for f in folder.glob("*_frames.jsonl") for line in f.read_text().splitlines()]
    frames = {
        row["name"]: (ETHERNET + bytes.fromhex(row["hex"]), VERDICTS[row["signature"]])
        for row in map(json.loads, lines)
    }
    for captured in read_capture(folder / "car_signed_cam.pcapng"):
        frames[f"car {captured.number}"] = captured.data, "valid"
    return frames


@pytest.fixture(scope="module")
def french(outside_data):
    return load_trust([outside_data / f"its/certs/fr_l0_{name}.oer" for name in ("aa", "root")])


def test_every_frame_whose_certificate_is_there_verifies(recorded):
    inspector = Inspector()
    found = {name: inspector.inspect(frame) for name, (frame, _) in recorded.items()}
    assert {name: each.signature for name, each in found.items()} == {
        name: verdict for name, (_, verdict) in recorded.items()
    }
    assert [each.error for each in found.values() if each.error] == []
    assert sum(each.signature == "valid" for each in found.values()) == 23


def test_no_frame_verifies_with_any_signed_bit_flipped(recorded):
    inspector = Inspector()
    for name, (frame, verdict) in recorded.items():
        if verdict != "valid":
            continue
        assert inspector.inspect(frame).signature == "valid"
        envelope = read_envelope(frame, unwrap(frame)[1])
        signed_parts = [envelope.to_be_signed, envelope.signature.r, envelope.signature.s]
        if certificate := envelope.certificate:
            signed_parts += certificate.issuer, certificate.to_be_signed, certificate.signature.s
        for part in signed_parts:
            start = frame.index(part, TO_BE_SIGNED_OFFSET)
            for bit in range(8 * start, 8 * (start + len(part))):
                found = inspector.inspect(flipped(frame, bit // 8, 1 << bit % 8))
                assert found.signature != "valid", f"{name}, bit {bit}"


def test_french_chain_is_trusted_at_its_time_and_only_then(recorded, french):
    frame, _ = recorded["cam_under_fr_l0_chain_basic_header_added"]
    found = Inspector(french).inspect(frame)
    assert found.trust == "trusted"
    assert found.chain == ("6d39e6d3a206591c", "0ea1df3d94fa8f68", "a1333b3f8489f688")
    gateway = router(1, credentials(trust=french))
    assert outcome(gateway, frame, Now(0, FRENCH_CAM_UTC_S + 3)) == "stale"
    assert outcome(router(1, credentials()), frame, Now(0, FRENCH_CAM_UTC_S)) == "unknown_issuer"
    assert outcome(gateway, frame, Now(0, FRENCH_CAM_UTC_S)) == "taken"


def test_car_under_another_root_is_valid_but_not_trusted(recorded, french):
    found = Inspector(french).inspect(recorded["golf8_cam_cert"][0])
    assert (found.signature, found.trust) == ("valid", "its issuer 56dfd6d627a362dc is not trusted")


def test_certificates_have_their_published_digests_and_issuers(outside_data, french):
    rows = (outside_data / "its/MANIFEST.tsv").read_text().splitlines()
    rows = [row.split("\t") for row in rows if row.startswith("certs/")]
    assert len(rows) == 10
    for name, _, _, contents, verdict in rows:
        certificate = load_certificate(outside_data / "its" / name)
        issuer = certificate.issuer.hex() if certificate.issuer else "self"
        assert f"HashedId8 {certificate.digest.hex()}, issuer {issuer}," in contents
        if verdict == "verifies":
            assert TrustStore(french).chain_of(certificate)[-1].name == "0_FR-ROOT-CA_L0"
