"""Signed CAMs verified and decoded in a CPU second: by us, by FlexStack, and the OpenSSL limit."""

import dataclasses
import hashlib
import json
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from benchmarks.cams import Fleet, crowd
from benchmarks.figures import Figure, NotMeasured
from benchmarks.processes import installed_environment
from gateway.errors import WorkFailed
from gateway.geo import Position
from gateway.its import codec
from gateway.its.cam import read_cam
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Router
from gateway.its.secured import unwrap
from gateway.its.security import keys
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now

TARGET = 0.55

_CAM_HZ = 10
_HISTORY_EVERY = 5  # CAMs: the standard asks for it twice a second
_HISTORY_POINTS = 23
_SLICE = 200  # we and OpenSSL take turns, so that both meet the same machine

Heard = tuple[Now, bytes]


def verification(_folder: Path, stations: int = 100, seconds: int = 20) -> Iterator[Figure]:
    pki = ThrowAwayPki(time.time(), seed=1)
    heard = _traffic(pki, stations, seconds)
    # Not the test PKI's way to verify, which remembers its answers.
    credentials = dataclasses.replace(pki.credentials("gateway"), verify=keys.verify)
    router = Router(1, 15, Pose(Position(48, 11)), security=Security(credentials))
    ours_s = openssl_s = 0.0
    for first in range(0, len(heard), _SLICE):
        ours_s += _receive_s(router, some := heard[first : first + _SLICE])
        openssl_s += _openssl_s(len(some))
    yield Figure("bare OpenSSL P-256 verifications a CPU second", f"{len(heard) / openssl_s:,.0f}")
    yield Figure(
        "signed CAMs verified and decoded a CPU second",
        f"{openssl_s / ours_s:.2f} of OpenSSL ({len(heard) / ours_s:,.0f})",
        f"≥ {TARGET} of OpenSSL",
        openssl_s / ours_s >= TARGET,
    )


def flexstack(
    folder: Path, python: Path | None = None, stations: int = 100, seconds: int = 3
) -> Iterator[Figure]:
    if python is None:
        raise NotMeasured("FlexStack needs `--flexstack PYTHON`")
    heard = _traffic(ThrowAwayPki(time.time(), seed=1), stations, seconds)
    packets = [unwrap(frame)[0].hex() for _, frame in heard]
    openssl_s = _openssl_s(len(heard))
    printed = subprocess.run(
        [python, "-P", Path(__file__).with_name("flexstack_receiver.py")],
        input=json.dumps({"stations": stations, "packets": packets}).encode(),
        env=installed_environment(folder),
        stdout=subprocess.PIPE,
        check=True,
    ).stdout
    openssl_s = (openssl_s + _openssl_s(len(heard))) / 2
    theirs = json.loads(printed.splitlines()[-1])
    if theirs["decoded"] != len(heard):
        raise WorkFailed(f"FlexStack took {theirs['decoded']} of {len(heard)} CAMs")
    yield Figure(
        f"the same CAMs by FlexStack {theirs['version']}",
        f"{openssl_s / theirs['cpu_s']:.3f} of OpenSSL ({len(heard) / theirs['cpu_s']:,.0f})",
    )


def _traffic(pki: ThrowAwayPki, stations: int, seconds: int) -> list[Heard]:
    senders, start_utc_s, heard = crowd(pki, Fleet.RAIL_NEARBY, stations, 0), time.time(), []
    for turn in range(seconds * _CAM_HZ):
        now = Now(turn / _CAM_HZ, start_utc_s + turn / _CAM_HZ)
        for sender in senders:
            cam = sender.cam(now) if turn % _HISTORY_EVERY else _with_history(sender.cam(now))
            heard.append((now, sender.frame(now, cam)))
    return heard


def _with_history(cam: bytes) -> bytes:
    step = {"deltaLatitude": -50, "deltaLongitude": -400, "deltaAltitude": 0}
    message = codec.decode(MessageType.CAM, cam)
    message["cam"]["camParameters"]["lowFrequencyContainer"] = (
        "basicVehicleContainerLowFrequency",
        {
            "vehicleRole": "publicTransport",
            "exteriorLights": codec.bits(8),
            "pathHistory": [{"pathPosition": step, "pathDeltaTime": 60}] * _HISTORY_POINTS,
        },
    )
    return codec.encode(MessageType.CAM, message)


def _receive_s(router: Router, heard: Sequence[Heard]) -> float:
    started_s = time.process_time()
    for now, frame in heard:
        if (received := router.receive(frame, now)) is None:
            raise WorkFailed(f"a good CAM was dropped: {dict(router.dropped)}")
        read_cam(received.payload)
    return time.process_time() - started_s


def _openssl_s(count: int) -> float:
    """The key is loaded, the digest made and the signature in DER: only the arithmetic is left."""
    key, digest = ec.generate_private_key(ec.SECP256R1()), hashlib.sha256(b"CAM").digest()
    algorithm = ec.ECDSA(utils.Prehashed(hashes.SHA256()))
    signature, verify = key.sign(digest, algorithm), key.public_key().verify
    started_s = time.process_time()
    for _ in range(count):
        verify(signature, digest, algorithm)
    return time.process_time() - started_s
