"""Runs in FlexStack's own environment: GeoNetworking packets in, its CPU time out, both as JSON.

FlexStack cannot check our signatures. It reads no compressed key, and leaves the signer's
certificate out of the hash. So it first signs the packets itself, which is not timed.
"""

import json
import sys
import time
from importlib import metadata
from typing import Any

from flexstack.btp.router import Router as BtpRouter
from flexstack.facilities.ca_basic_service.cam_coder import CAMCoder
from flexstack.facilities.ca_basic_service.cam_reception_management import CAMReceptionManagement
from flexstack.geonet.mib import MIB, GnSecurity
from flexstack.geonet.router import Router
from flexstack.security.certificate import OwnCertificate
from flexstack.security.certificate_library import CertificateLibrary
from flexstack.security.ecdsa_backend import PythonECDSABackend
from flexstack.security.sign_service import SignService
from flexstack.security.sn_sap import SNSIGNRequest
from flexstack.security.verify_service import VerifyService

_CAM_AID = 36
_BASIC_HEADER = bytes.fromhex("12000501")  # secured; one second, one hop
_CERTIFICATE_EVERY = 10  # CAMs of one station

backend = PythonECDSABackend()


def issue(issuer: Any, depth: int) -> Any:
    fields: dict[str, Any] = {
        "id": ("name", "authority") if depth else ("none", None),
        "cracaId": bytes(3),
        "crlSeries": 0,
        "validityPeriod": {"start": 0, "duration": ("years", 100)},
        "appPermissions": [{"psid": _CAM_AID}],
        "verifyKeyIndicator": ("verificationKey", ("ecdsaNistP256", ("fill", None))),
    }
    if depth:
        right = {"subjectPermissions": ("all", None), "chainLengthRange": 0, "eeType": (b"\x00", 1)}
        fields["certIssuePermissions"] = [right | {"minChainLength": depth}]
    return OwnCertificate.initialize_certificate(backend, fields, issuer)


def signed(packets: list[bytes], stations: int, root: Any, authority: Any) -> list[bytes]:
    signers, frames = [], []
    for _ in range(stations):
        signers.append(SignService(backend, CertificateLibrary(backend, [root], [authority], [])))
        signers[-1].add_own_certificate(issue(authority, 0))
    for index, packet in enumerate(packets):
        turn, station = divmod(index, stations)
        # It goes by the real clock, and these CAMs do not.
        handler = signers[station].cam_handler
        handler.last_signer_full_certificate_time = time.time() if turn % _CERTIFICATE_EVERY else 0
        request = SNSIGNRequest(len(packet), packet, _CAM_AID, 0, b"")
        frames.append(_BASIC_HEADER + signers[station].sign_cam(request).sec_message)
    return frames


def main() -> None:
    job = json.load(sys.stdin)
    root = issue(None, 2)
    authority = issue(root, 1)
    frames = signed(list(map(bytes.fromhex, job["packets"])), job["stations"], root, authority)

    verifier = VerifyService(backend, CertificateLibrary(backend, [root], [authority], []))
    mib = MIB(itsGnSecurity=GnSecurity.ENABLED, itsGnBeaconServiceRetransmitTimer=0)
    router = Router(mib, verify_service=verifier)
    btp = BtpRouter(router)
    router.register_indication_callback(btp.btp_data_indication)
    cams: list[object] = []
    CAMReceptionManagement(CAMCoder(), btp).add_application_callback(lambda _: cams.append(None))
    btp.freeze_callbacks()

    started_s = time.process_time()
    for frame in frames:
        router.gn_data_indicate(frame)
    cpu_s, version = time.process_time() - started_s, metadata.version("v2xflexstack")
    print(json.dumps({"decoded": len(cams), "cpu_s": cpu_s, "version": version}))


if __name__ == "__main__":
    main()
