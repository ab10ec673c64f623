"""`lcgw status`"""

import re
import socket
from collections.abc import Iterator
from datetime import datetime
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import msgspec
import typer

from gateway.crossing.states import State
from gateway.errors import BadInput, WorkFailed
from gateway.operations import display
from gateway.operations.local import local_address
from gateway.operations.report import Report
from gateway.printable import printable
from gateway.site.load import load_site

app = typer.Typer()

_TIMEOUT_S = 10
_MAX_ANSWER_BYTES = 1_000_000


@app.command()
def status(
    gateway: Annotated[
        str, typer.Argument(metavar="[SITE]", help="Its site file, or its live page's address.")
    ] = "http://127.0.0.1:8080",
    as_json: Annotated[bool, typer.Option("--json", help="As /api/status has it.")] = False,
) -> None:
    """What a running gateway says now, and why."""
    try:
        report = _ask(gateway)
        rows = list(_rows(report))
    except (msgspec.DecodeError, ValueError, TypeError) as error:
        raise WorkFailed(f"{gateway}: the answer is not a gateway's status ({error})") from error
    if as_json:
        display.print_json(report)
    else:
        display.print_table(rows, "<<")


def _ask(gateway: str) -> Report:
    if "://" in gateway:
        return _ask_address(gateway)
    if re.fullmatch(r"[^/]+:\d+", gateway):  # as `listen` under [web] has it
        return _ask_address(f"http://{gateway}")
    return _ask_site(Path(gateway))


def _ask_site(path: Path) -> Report:
    try:
        with socket.socket(socket.AF_UNIX) as daemon:
            daemon.settimeout(_TIMEOUT_S)
            daemon.connect(local_address(path))
            with daemon.makefile("rb") as answer:
                return msgspec.json.decode(answer.read(_MAX_ANSWER_BYTES), type=Report)
    except TimeoutError:
        raise WorkFailed(f"{path}: its gateway does not answer") from None
    except OSError:
        return _ask_live_page(path)


def _ask_live_page(path: Path) -> Report:
    """The site may run from another copy of the file, or in a container."""
    settings = load_site(path).settings
    if not settings.web:
        raise WorkFailed(f"{path}: no gateway runs this site; start one with `lcgw run`")
    report = _ask_address(f"http://{settings.web.listen}")
    if report.station_id != settings.station.id:
        raise WorkFailed(
            f"{path}: no gateway runs this site; the one at {settings.web.listen} "
            f"is station {report.station_id}, not {settings.station.id}"
        )
    return report


def _ask_address(url: str) -> Report:
    try:
        parts = urlsplit(url)
        connect = {"http": HTTPConnection, "https": HTTPSConnection}[parts.scheme]
        connection = connect(parts.hostname or "", parts.port, timeout=_TIMEOUT_S)
    except (KeyError, ValueError, HTTPException):
        raise BadInput(f"{url}: write an address like http://127.0.0.1:8080") from None
    try:
        connection.request(
            "GET", parts.path.rstrip("/").removesuffix("/api/status") + "/api/status"
        )
        response = connection.getresponse()
        if response.status != 200:
            raise WorkFailed(f"{url}: it answers {response.status}; is it a gateway's address?")
        return msgspec.json.decode(response.read(_MAX_ANSWER_BYTES), type=Report)
    except (OSError, HTTPException, UnicodeError) as error:
        why = printable(getattr(error, "strerror", None) or error)
        raise WorkFailed(
            f"{url}: no gateway answers ({why}); name a running one's site file or address"
        ) from error
    finally:
        connection.close()


def _rows(report: Report) -> Iterator[tuple[str, str]]:
    lasted = datetime.fromisoformat(report.time) - datetime.fromisoformat(report.since)
    yield "gateway", f"{report.name} (station {report.station_id}, {report.kind})".lstrip()
    yield "state", f"{report.state} for {display.duration(lasted.total_seconds())}: {report.reason}"
    if report.silent_because:
        yield "on air", f"NOTHING: {report.silent_because}"
    else:
        likely = display.duration(report.countdown.likely_s)
        yield "on air", report.event_state + (f", likely to change in {likely}" if likely else "")
    for name, detail in report.alarms.items():
        yield "ALARM", f"{name}: {detail}"
    for train in report.trains:
        arrives = display.duration(train.arrives_in_s)
        yield "train", f"{3.6 * train.speed_mps:.0f} km/h" + (f", in {arrives}" if arrives else "")
    for source in report.sources:
        says = source.state.upper() if source.state in (State.OFF, State.DEFECT) else source.state
        yield "source", f"{source.name}: {says}: {source.reason}"
    for radio in report.radios:
        counts = f"{radio.sent} sent, {radio.received} received"
        yield "radio", f"{radio.name}: {_up(radio.up, radio.problem)}, {counts}"
    for link in report.links:
        yield "link", f"{link.name}: {_up(link.up, None)}"
    if mqtt := report.mqtt:
        yield "broker", f"{_up(mqtt.up, mqtt.problem)}, {mqtt.unpublished_events} events waiting"
    yield "clock", report.clock
    signing = f"until {report.certificate.expires or 'unknown'}"
    yield "signing", signing if report.certificate.signing else "off"


def _up(up: bool, problem: str | None) -> str:
    return "up" if up else f"DOWN ({problem})" if problem else "DOWN"
