"""A car as a process: `python -m tests.support.calling_car SITE`. It prints what it hears."""

import socket
import sys
import time
from pathlib import Path

from gateway.its.messages import MessageType
from gateway.its.router import Outgoing, Router
from gateway.now import Now
from gateway.site.load import load_site
from simulators.interlocking.caller import write_srem
from tests.support.daemon import GO, STOP
from tests.support.judges import event_state, read_frame
from tests.support.oncall import PASSENGER_CAR, pose_on_approach

STATION_ID = 900


def news(sock):
    last = {}
    while True:
        frame = sock.recv(65_535)
        name, value, *_ = read_frame(frame)
        if name == "SSEM":
            heard = value["ssm"]["status"][0]["sigStatus"][0]["status"]
        else:
            heard = event_state(frame)
        if heard != last.get(name):
            last[name] = heard
            print(heard, flush=True)
        yield last.get("SPATEM")


def main():
    site = load_site(Path(sys.argv[1]))
    (radio,) = site.settings.radios
    router = Router(STATION_ID, PASSENGER_CAR, pose_on_approach(site, 20))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind((radio.send_to.host, radio.send_to.port))
        sock.settimeout(30)
        asking = crossed = False
        for sequence, aspect in enumerate(news(sock)):
            if crossed and aspect == STOP:
                return
            asking |= aspect == STOP
            if aspect == GO:
                crossed, router.pose = True, pose_on_approach(site, -25)
            if asking:
                now = Now(time.monotonic(), time.time())
                srem = write_srem(
                    STATION_ID, (49, 17), 1, router.pose, now.utc_s, sequence, cancel=crossed
                )
                frame = router.send(Outgoing(MessageType.SREM, srem), now)
                sock.sendto(frame, (radio.listen.host, radio.listen.port))


if __name__ == "__main__":
    main()
