"""Routers on a flat patch of ground, and frames that a well-behaved one would never make."""

import dataclasses

from gateway.geo import LocalPlane, Position
from gateway.its.btp import write_btp
from gateway.its.cam import write_cam
from gateway.its.geonet import BasicHeader, PacketWriter, Pose, write_frame
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.its.security import keys, pki
from gateway.its.security.entity import Security
from gateway.its.security.envelope import write_envelope
from gateway.its.security.pki import ThrowAwayPki
from gateway.its.times import its_ms
from gateway.now import Now

START_UTC_S = 1_717_246_790.0  # 2024-06-01T12:59:50Z
HERE = Position(48.0, 11.0)
TRAM = 11
PKI = ThrowAwayPki(START_UTC_S, seed=1)

MESSAGES = {
    MessageType[name]: bytes.fromhex(text)
    for name, text in {
        "SPATEM": "0204000003e900188000801501020035a0bc3500000114370064019000af4233a3282328232800",
        "MAPEM": "0205000003e908000110001002a022920908038ec24c0012c02240114000000003258701600002"
        "b40160500002022004440000000064b720240019c4180199b0018400000ab1e100005ce2080000",
        "DENM": "0201000003e9c7000001f4800092c0a4fc9f04b0293f27c5241210071d84980ffffffe11dbba1f80"
        "00f03c632010004ee6bbffff8e70",
        "CAM": "0202000007d2e4f800ba4824200e3ad85c1ffffffc23b7743e00384fc3e87e3fd9ed0737feebfff600",
        "SREM": "0209000007d271ad05e1a8000004000400a81c80340400001f480040",
        "SSEM": "020a000003e9635a0bc35002000c000400a8080400001f481c000320",
    }.items()
}


def at(seconds=0.0):
    return Now(seconds, START_UTC_S + seconds)


def place(east_m, north_m=0):
    return LocalPlane(HERE).to_position(east_m, north_m)


def outgoing(kind, **options):
    return Outgoing(kind, MESSAGES[kind], **options)


def router(station_id, credentials=None, east_m=0, **options):
    security = Security(credentials) if credentials else None
    return Router(station_id, 5, Pose(place(east_m)), security=security, **options)


def credentials(role="gateway", index=0, **changes):
    return dataclasses.replace(PKI.credentials(role, index), **changes)


def ticket(
    permissions=pki.PERMISSIONS[pki.Role.TRAIN],
    issuer=PKI.authority,
    start_utc_s=START_UTC_S - 60,
    hours=1,
    curve=keys.NIST_P256,
):
    return pki.issue(issuer, pki.new_key(curve), start_utc_s, hours, permissions)


def authority(root=PKI.root, curve=keys.NIST_P256, start_utc_s=START_UTC_S - 600):
    return pki.issue(root, pki.new_key(curve), start_utc_s, 48, {}, name="rail", issue_depth=1)


def signed(holder, utc_s=START_UTC_S, kind=MessageType.CAM, payload=None, its_aid=None, **options):
    """A single-hop frame signed by `holder`, whether or not it may."""
    mac = b"\x02" * 6
    payload = payload or (cam(utc_s) if kind is MessageType.CAM else MESSAGES[kind])
    packet = PacketWriter(mac, TRAM).broadcast(
        write_btp(kind.port, payload),
        Pose(HERE),
        its_ms(utc_s),
        traffic_class=kind.traffic_class,
        area=None,
        hop_limit=1,
    )
    envelope = write_envelope(packet, its_aid or kind.its_aid, utc_s, holder, **options)
    return write_frame(BasicHeader(mac, True, 1, 1), envelope)


def cam(utc_s=START_UTC_S, station_type=TRAM):
    return write_cam(2002, station_type, utc_s, HERE, speed_mps=20, heading_deg=90)


def outcome(receiver, frame, now=None):
    """ "taken", or the reason for which the frame was dropped."""
    before = receiver.dropped.copy()
    if receiver.receive(frame, now or at()):
        return "taken"
    (reason,) = receiver.dropped - before
    return reason


def flipped(frame, index, mask=1):
    changed = bytearray(frame)
    changed[index] ^= mask
    return bytes(changed)


def with_other_s(frame):
    """The second signature that fits the same message, which anyone can work out."""
    order = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551  # of P-256
    return frame[:-32] + (order - int.from_bytes(frame[-32:])).to_bytes(32)
