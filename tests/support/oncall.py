"""An on-call crossing in virtual time: the real station, the simulated interlocking, and cars."""

import itertools
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from gateway.geo import heading_deg
from gateway.its.area import Area
from gateway.its.geonet import Pose
from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.site.load import load_site
from gateway.station.output import Request
from simulators.interlocking.plant import Plant
from tests.support.judges import pycrate_encode, read_frame
from tests.support.sites import write_site
from tests.support.station import Bench

SOURCE = '[[source]]\ntype = "interlocking"\n'
PASSENGER_CAR = 5
_SSEM_START = bytes.fromhex("07d8 0000 02 0a 00001267")  # port, version, message id, station


def interlocking_table(more="", ports=(8888, 9998, 8889, 9999), channels=None):
    channels = channels or ", ".join(
        f'{{ listen = "127.0.0.1:{own}", send_to = "127.0.0.1:{other}" }}'
        for own, other in (ports[:2], ports[2:])
    )
    return f"""
[interlocking]
local_id = 0x61
remote_id = 0x60
local_name = "LC17"
remote_name = "IXL"
channels = [{channels}]
{more}
"""


def pose_on_approach(site, before_stop_m, aside_m=0.0, turned_deg=0, speed_mps=5):
    """On the first lane in. A negative distance lies straight on, beyond the stop line."""
    lane = next(lane for lane in site.geometry.lanes if lane.ingress)
    along_m = max(before_stop_m, 0)
    here, behind = lane.line.interpolate(along_m), lane.line.interpolate(along_m + 1)
    east, north, beyond_m = here.x - behind.x, here.y - behind.y, along_m - before_stop_m
    position = site.geometry.plane.to_position(
        here.x + east * beyond_m + north * aside_m, here.y + north * beyond_m - east * aside_m
    )
    return Pose(position, speed_mps, (heading_deg(east, north) + turned_deg) % 360)


class Railway(Bench):
    """`cut` holds the channels that carry nothing."""

    def __init__(self, folder, more="", kind="on-call", sources=SOURCE, credentials=None):
        path = write_site(folder, kind, sources, more=interlocking_table(more))
        self.site = load_site(path)
        self.plant = Plant(self.site.settings.interlocking, 0, 1, on_call=kind == "on-call")
        self.cut = set()
        self.ssems = []  # (time, pycrate's value)
        super().__init__(path, credentials=credentials)
        self.run(0.5)

    def run(self, seconds):
        end_s = self.now_s + seconds
        while (due_s := min(self.station.next_deadline_s, self.plant.next_deadline_s())) <= end_s:
            self.now_s = max(self.now_s, due_s)
            for channel, frame in self.plant.poll(self.now_s):
                if channel not in self.cut:
                    self.station.receive_pdu(channel, frame, self.now)
            if self.station.next_deadline_s <= self.now_s:
                self.take(self.station.poll(self.now))
        self.now_s = end_s

    def take(self, output):
        super().take(output)
        for frame in output.frames:
            if _SSEM_START in frame:  # pycrate is too slow to be asked about every SPATEM
                self.ssems.append((self.now_s, read_frame(frame).value["ssm"]))
        for channel, frame in output.pdus:
            if channel not in self.cut:
                self.plant.receive(channel, frame, self.now_s)

    @property
    def steps(self):
        return [event.status for event in self.events if isinstance(event, Request)]

    def story(self):
        return [text for _, text in self.plant.take_log()]


class Car:
    """Its SREMs are encoded by pycrate, and the answers are read by pycrate."""

    def __init__(self, railway, station_id=900, security=None):
        self.railway, self.station_id, self.sequence = railway, station_id, 0
        self.pose = pose_on_approach(railway.site, 40)
        self._router = Router(station_id, PASSENGER_CAR, self.pose, security=security)

    def move(self, *where, **how):
        self.pose = self._router.pose = pose_on_approach(self.railway.site, *where, **how)
        return self

    def frame(self, kind="priorityRequest", crossing=None, vehicle=None, located=True):
        self.sequence = (self.sequence + 1) % 128
        request = {
            "id": crossing or {"region": 49, "id": 17},
            "requestID": 7,
            "requestType": kind,
            "inBoundLane": ("approach", 1),
        }
        requestor = {"id": vehicle or ("stationID", self.station_id)}
        if located:
            latitude, longitude = (round(degrees * 1e7) for degrees in self.pose.position)
            requestor["position"] = {
                "position": {"lat": latitude, "long": longitude},
                "heading": int(self.pose.heading_deg * 80),
                "speed": {"transmisson": "unavailable", "speed": int(self.pose.speed_mps * 50)},
            }
        srm = {"second": 0, "sequenceNumber": self.sequence, "requestor": requestor}
        header = {"protocolVersion": 2, "messageID": 9, "stationID": self.station_id}
        srem = {"header": header, "srm": srm | {"requests": [{"request": request}]}}
        area = Area(self.railway.site.geometry.plane.origin, 500)
        outgoing = Outgoing(MessageType.SREM, pycrate_encode("SREM", srem), area)
        return self._router.send(outgoing, self.railway.now)

    def send(self, frame):
        self.railway.station.receive_frame(0, frame, self.railway.now)
        self.railway.run(0)

    def ask(self, for_s=0, **content):
        self.send(self.frame(**content))
        for _ in range(for_s):
            self.railway.run(1)
            self.send(self.frame(**content))
        return self

    def cancel(self, **content):
        self.ask(kind="priorityCancellation", **content)

    def answers(self):
        """(time, answer) from every SSEM that names this car."""
        return [
            (at_s, answer)
            for at_s, ssem in self.railway.ssems
            for answer in ssem["status"][0]["sigStatus"]
            if answer["requester"]["id"] == ("stationID", self.station_id)
        ]

    @property
    def told(self):
        """The statuses so far, without repeats."""
        statuses = (answer["status"] for _, answer in self.answers())
        return [status for status, _ in itertools.groupby(statuses)]


def write_tls_files(folder):
    """`ca.pem`, and `.pem` with `.key` for those it signed and for a self-signed `stranger`."""
    keys = {}
    for name in ("ca", "gateway", "ixl", "neighbour", "stranger"):
        keys[name] = key = ec.generate_private_key(ec.SECP256R1())
        issuer = name if name == "stranger" else "ca"
        claimed = x509.DNSName("ixl" if name == "stranger" else name)
        certificate = (
            x509.CertificateBuilder(
                issuer_name=x509.Name.from_rfc4514_string(f"CN={issuer}"),
                subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
                public_key=key.public_key(),
                serial_number=x509.random_serial_number(),
                not_valid_before=datetime.now(UTC) - timedelta(days=1),
                not_valid_after=datetime.now(UTC) + timedelta(days=1),
            )
            .add_extension(x509.BasicConstraints(name == "ca", None), critical=True)
            .add_extension(x509.SubjectAlternativeName([claimed]), critical=False)
            .sign(keys[issuer], hashes.SHA256())
        )
        (folder / f"{name}.pem").write_bytes(certificate.public_bytes(Encoding.PEM))
        private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        (folder / f"{name}.key").write_bytes(private)
    return folder
