"""The real daemon, a real broker and a simulated car, with ITS-G5 down and all frames signed."""

import time

import pytest

from gateway.its.geonet import Pose
from gateway.its.router import Router
from gateway.its.security.entity import Security
from gateway.its.security.pki import ThrowAwayPki
from gateway.now import Now
from gateway.radio.cellular import CellularLink
from gateway.site.load import load_site
from simulators.layout import Layout
from simulators.road.obu import Obu
from simulators.road.vehicle import CAR, STEP_S, Vehicle
from tests.support.broker import Broker
from tests.support.daemon import GO, STOP, UNAVAILABLE, Daemon, DiagnosticModule, free_port
from tests.support.sites import write_site

SECURITY = """
[security]
certificate = "pki/gateway.cert"
key = "pki/gateway.key"
trust = ["pki/root.cert", "pki/aa.cert"]
"""


@pytest.mark.needs("mosquitto")
def test_with_its_g5_down_a_car_still_goes_and_stops(bench, tmp_path):
    pki = ThrowAwayPki(time.time(), 1)
    pki.write(tmp_path / "pki")
    with Broker(tmp_path) as broker, DiagnosticModule("OPEN") as module:
        radios = (
            f'[[radio]]\ntype = "tcp"\nlisten = "127.0.0.1:{free_port()}"\n'  # with no peer
            f'[[radio]]\ntype = "cellular"\nurl = "{broker.url}"\n'
        )
        site = load_site(write_site(tmp_path, sources=module.toml, radios=radios, more=SECURITY))
        layout = Layout(site)
        start = layout.plane.to_position(*layout.roads[0].line.xy(-100))
        router = Router(
            7, CAR.station_type, Pose(start), security=Security(pki.credentials("vehicle"))
        )
        obu = Obu(7, router, show=lambda *_: None)
        heard = bench.start(CellularLink(site.settings.radios[1], start, 500))

        def wait_for(aspect):
            """Returns an instant at which the car knew it."""

            def knows():
                now = Now(time.monotonic(), time.time())
                while heard.frames:
                    obu.hear(heard.frames.pop(0), now)
                return obu.aspect(1, now.monotonic_s) == aspect and now.monotonic_s

            return bench.until(knows, f"the car to hear {aspect}")

        with Daemon(site.path) as daemon:
            assert approach(layout, obu, wait_for(GO)).is_over
            module.say("CLOSING")
            car = approach(layout, obu, wait_for(STOP))
            assert car.is_standing
            assert -3 < car.along_m < 0
            assert daemon.stop() == 0
            wait_for(UNAVAILABLE)


def approach(layout, obu, at_s):
    """Thirty seconds of driving, from 100 m out, on what the OBU knows at one instant."""
    route = layout.roads[0]
    car = Vehicle(1, CAR, route, along_m=-100, cruise_mps=14)
    for step in range(round(30 / STEP_S)):
        position = layout.plane.to_position(*route.line.xy(car.along_m))
        obu.router.pose = Pose(position, car.speed_mps, route.line.heading_deg(car.along_m))
        car.drive(None, obu.stop_in_m(at_s), step * STEP_S)
        if car.is_over:
            break
    return car
