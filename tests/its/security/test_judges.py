"""Our signatures as others read them, and theirs as we do: pycrate, cryptography and tshark."""

import copy
import hashlib

import pytest
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from pycrate_asn1dir.ITS_IEEE1609_2 import Ieee1609Dot2 as Asn

from gateway.its.area import Area
from gateway.its.messages import MessageType
from gateway.its.security import coer
from gateway.its.security.certificate import read_certificate
from tests.support.judges import tshark_complaints
from tests.support.network import (
    HERE,
    PKI,
    at,
    credentials,
    flipped,
    outcome,
    outgoing,
    router,
    signed,
)

ECDSA = ec.ECDSA(hashes.SHA256())
START_ITS_S = 644_331_595


def decoded(asn_type, data):
    asn_type.from_coer(data)
    return copy.deepcopy(asn_type.get_val())


def encoded(asn_type, value):
    asn_type.set_val(value)
    return asn_type.to_coer()


def sha256(data):
    return hashlib.sha256(data).digest()


def judge_signature(signature, data, signer, signer_bytes):
    _, (curve, (form, x)) = signer["toBeSigned"]["verifyKeyIndicator"]
    assert (curve, signature[0]) == ("ecdsaNistP256", "ecdsaNistP256Signature")
    point = {"compressed-y-0": b"\x02", "compressed-y-1": b"\x03"}[form] + x
    r, s = int.from_bytes(signature[1]["rSig"][1]), int.from_bytes(signature[1]["sSig"])
    ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point).verify(
        utils.encode_dss_signature(r, s), sha256(data) + sha256(signer_bytes), ECDSA
    )


def judge_frame(frame, certificates):
    """Verifies up to a root with nothing of ours, and returns the signed header."""
    by_digest = {sha256(data)[-8:]: data for data in certificates}
    _, content = decoded(Asn.Ieee1609Dot2Data, frame[18:])["content"]
    form, signer = content["signer"]
    data = by_digest[signer] if form == "digest" else encoded(Asn.Certificate, signer[0])
    certificate = decoded(Asn.Certificate, data)
    to_be_signed = encoded(Asn.ToBeSignedData, content["tbsData"])
    judge_signature(content["signature"], to_be_signed, certificate, data)
    header = content["tbsData"]["headerInfo"]
    assert header["psid"] in [each["psid"] for each in certificate["toBeSigned"]["appPermissions"]]
    while True:
        form, digest = certificate["issuer"]
        data = b"" if form == "self" else by_digest[digest]
        issuer = decoded(Asn.Certificate, data) if data else certificate
        to_be_signed = encoded(Asn.ToBeSignedCertificate, certificate["toBeSigned"])
        judge_signature(certificate["signature"], to_be_signed, issuer, data)
        if not data:
            return header
        certificate = issuer


@pytest.fixture(scope="module")
def ours():
    gateway, train = router(1, credentials()), router(2, credentials("train"))
    frames = {
        name: gateway.send(outgoing(MessageType[name], area=Area(HERE, 400)), at())
        for name in ("SPATEM", "MAPEM", "DENM", "SSEM")
    }
    frames["CAM"], frames["digest"] = (train.send(outgoing(MessageType.CAM), at()) for _ in "12")
    frames["SREM"] = train.send(outgoing(MessageType.SREM, hop_limit=2), at())
    ask = [PKI.authority.certificate.digest]
    gateway.receive(signed(PKI.ticket("vehicle"), with_certificate=False, requests=ask), at())
    frames["exchange"] = gateway.send(outgoing(MessageType.SPATEM, area=Area(HERE, 400)), at())
    return frames


def test_our_frames_verify_with_pycrate_and_cryptography_alone(ours, tmp_path):
    PKI.write(tmp_path)
    certificates = [path.read_bytes() for path in tmp_path.glob("*.cert")]
    headers = {name: judge_frame(frame, certificates) for name, frame in ours.items()}
    assert [header["psid"] for header in headers.values()] == [137, 138, 37, 637, 36, 36, 140, 137]
    assert {header["generationTime"] for header in headers.values()} == {START_ITS_S * 10**6}
    assert headers["DENM"]["generationLocation"]["latitude"] == 480_000_000
    vehicle, aa = ((tmp_path / f"{name}.cert").read_bytes() for name in ("vehicle", "aa"))
    assert headers["exchange"]["inlineP2pcdRequest"] == [sha256(vehicle)[-3:]]
    assert encoded(Asn.Certificate, headers["exchange"]["requestedCertificate"]) == aa
    with pytest.raises(InvalidSignature):
        judge_frame(flipped(ours["SPATEM"], 90), certificates)


@pytest.mark.needs("tshark")
def test_tshark_dissects_our_signed_frames_cleanly(ours):
    assert tshark_complaints(list(ours.values())) == []


KEY = ec.derive_private_key(2, ec.SECP256R1())
POINT = KEY.public_key().public_numbers()
X, Y = POINT.x.to_bytes(32), POINT.y.to_bytes(32)
COMPRESSED = (f"compressed-y-{POINT.y & 1}", X)


def their_signature(key, data, signer_bytes):
    r, s = utils.decode_dss_signature(key.sign(sha256(data) + sha256(signer_bytes), ECDSA))
    return "ecdsaNistP256Signature", {"rSig": ("x-only", r.to_bytes(32)), "sSig": s.to_bytes(32)}


def their_certificate(
    issuer_bytes=PKI.authority.certificate.encoded, key=PKI.authority.key, **more
):
    to_be_signed = {
        "id": ("none", 0),
        "cracaId": bytes(3),
        "crlSeries": 0,
        "validityPeriod": {"start": START_ITS_S - 10, "duration": ("minutes", 5)},
        "appPermissions": [{"psid": 36, "ssp": ("bitmapSsp", b"\x01\x40\x00")}],
        "verifyKeyIndicator": ("verificationKey", ("ecdsaNistP256", COMPRESSED)),
    } | more
    data = encoded(Asn.ToBeSignedCertificate, to_be_signed)
    return {
        "version": 3,
        "type": "explicit",
        "issuer": ("sha256AndDigest", sha256(issuer_bytes)[-8:]),
        "toBeSigned": to_be_signed,
        "signature": their_signature(key, data, issuer_bytes),
    }


def their_frame(certificate, change=lambda content: None, **header):
    """A CAM signed by pycrate and cryptography; `change` alters it after signing."""
    frame = signed(PKI.ticket("train"))
    value = decoded(Asn.Ieee1609Dot2Data, frame[18:])
    _, content = value["content"]
    content["tbsData"]["headerInfo"] |= header
    data = encoded(Asn.ToBeSignedData, content["tbsData"])
    content["signer"] = ("certificate", [certificate])
    content["signature"] = their_signature(KEY, data, encoded(Asn.Certificate, certificate))
    change(content)
    return frame[:18] + encoded(Asn.Ieee1609Dot2Data, value)


@pytest.mark.parametrize("form", ["compressed-y-0", "compressed-y-1", "uncompressedP256"])
def test_every_form_of_point_is_taken(form):
    def change(content):
        (certificate,) = content["signer"][1]
        whole = ("ecdsaNistP256", ("uncompressedP256", {"x": X, "y": Y}))
        certificate["toBeSigned"]["verifyKeyIndicator"] = ("verificationKey", whole)
        for _, signature in (content["signature"], certificate["signature"]):
            r = signature["rSig"][1]
            signature["rSig"] = form, {"x": r, "y": Y} if form == "uncompressedP256" else r

    assert outcome(router(1, credentials()), their_frame(their_certificate(), change)) == "taken"


def corner(latitude_deg, longitude_deg):
    return {"latitude": round(latitude_deg * 1e7), "longitude": round(longitude_deg * 1e7)}


def rectangle(north, west, south, east):
    return "rectangularRegion", [
        {"northWest": corner(north, west), "southEast": corner(south, east)}
    ]


@pytest.mark.parametrize(
    ("region", "result"),
    [
        (("circularRegion", {"center": corner(48.01, 11), "radius": 1200}), "taken"),
        (("circularRegion", {"center": corner(48.01, 11), "radius": 1000}), "outside_region"),
        (rectangle(49, -10, 47, 12), "taken"),
        (rectangle(49, 12, 47, -170), "outside_region"),
        (("polygonalRegion", [corner(47, 10), corner(49, 11), corner(47, 12)]), "taken"),
        (("polygonalRegion", [corner(47, 10), corner(49, 10), corner(47, 11.5)]), "outside_region"),
        (
            ("identifiedRegion", [("countryAndRegions", {"countryOnly": 276, "regions": [1]})]),
            "taken",
        ),
    ],
)
def test_sender_must_be_inside_its_tickets_region(region, result):
    frame = their_frame(their_certificate(region=region))
    assert outcome(router(1, credentials()), frame) == result


@pytest.mark.parametrize(("after_s", "result"), [(0.9, "taken"), (1.1, "stale")])
def test_expiry_time_is_honoured_and_other_headers_are_passed_over(after_s, result):
    public = {"supportedSymmAlg": "aes128Ccm", "publicKey": ("eciesNistP256", COMPRESSED)}
    frame = their_frame(
        their_certificate(encryptionKey=public, assuranceLevel=b"\xe0"),
        expiryTime=(START_ITS_S + 1) * 10**6,
        encryptionKey=("public", public),
    )
    assert outcome(router(1, credentials()), frame, at(after_s)) == result


def bitmap_range(value, mask):
    return "bitmapSspRange", {"sspValue": bytes.fromhex(value), "sspBitmask": bytes.fromhex(mask)}


@pytest.mark.parametrize(
    ("granted", "options", "result"),
    [
        ({"psid": 36}, {}, "taken"),
        ({"psid": 36, "sspRange": bitmap_range("01ffff", "ff0000")}, {}, "taken"),
        ({"psid": 36, "sspRange": ("opaque", [b"\x01\x40\x00"])}, {}, "taken"),
        ({"psid": 36, "sspRange": bitmap_range("010000", "ff4000")}, {}, "bad_certificate"),
        ({"psid": 36, "sspRange": bitmap_range("01", "ff")}, {}, "bad_certificate"),
        ({"psid": 37}, {}, "bad_certificate"),
        ({"psid": 36}, {"eeType": (0x40, 8)}, "bad_certificate"),
        ({"psid": 36}, {"minChainLength": 2, "chainLengthRange": -1}, "bad_certificate"),
    ],
)
def test_authority_grants_only_what_it_may(granted, options, result):
    right = {"subjectPermissions": ("explicit", [granted])} | options
    root = PKI.root.certificate
    issuer = their_certificate(root.encoded, PKI.root.key, certIssuePermissions=[right])
    issuer_bytes = encoded(Asn.Certificate, issuer)
    gateway = router(1, credentials(trust=(root, read_certificate(coer.Reader(issuer_bytes)))))
    assert outcome(gateway, their_frame(their_certificate(issuer_bytes, KEY))) == result
