import contextlib
import math
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from gateway.crossing.states import Kind
from gateway.errors import BadInput
from gateway.radio.capture import CaptureWriter
from simulators import words
from simulators.rail.gnss_log import read_log
from simulators.rail.recorded import site_along
from simulators.scenario import Options, Scenario
from simulators.sites import Source, choose_site

app = typer.Typer()

_USUAL = Options()
_RAIL, _ROAD, _OUTPUT = "Trains", "Road and radio", "Output"


def _number(flag: str, unit: str, lowest: float, highest: float, panel: str, text: str) -> Any:
    def parse(given: str) -> float:
        try:
            value = float(given)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise BadInput(f"{flag} {given}: give a number from {lowest:g} to {highest:g} {unit}")
        return value

    metavar = {"km/h": "KMH", "%": "PERCENT", "m": "METRES", "s": "SECONDS"}.get(unit, "N")
    return typer.Option(flag, parser=parse, metavar=metavar, help=text, rich_help_panel=panel)


def _file(text: str, panel: str | None = None) -> Any:
    return typer.Option(metavar="FILE", help=text, rich_help_panel=panel)


@app.command()
def simulate(
    site: Annotated[Path | None, _file("Your own site file, in place of the example.")] = None,
    crossing: Annotated[
        Kind | None,
        typer.Option(case_sensitive=False, metavar="KIND", help=f"One of {', '.join(Kind)}."),
    ] = None,
    source: Annotated[
        list[Source] | None,
        typer.Option(
            case_sensitive=False,
            metavar="TYPE",
            help=f"How the gateway learns the state: {', '.join(Source)}. May be repeated.",
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The same seed gives the same run.")
    ] = _USUAL.seed,
    live: Annotated[
        bool, typer.Option("--live", help="Run the real daemon on loopback sockets, in real time.")
    ] = False,
    train_speed: Annotated[
        float | None, _number("--train-speed", "km/h", 5, 350, _RAIL, "In km/h: 80 if left out.")
    ] = None,
    train_length: Annotated[
        float, _number("--train-length", "m", 5, 1500, _RAIL, "From front to tail.")
    ] = _USUAL.train_length_m,
    second_train: Annotated[
        float | None,
        _number("--second-train", "s", 0, 600, _RAIL, "A second train, this long after the first."),
    ] = None,
    train_track: Annotated[
        Path | None, _file("Drive the train from a GNSS log, CSV or GPX.", _RAIL)
    ] = None,
    traffic: Annotated[
        float | None,
        _number(
            "--traffic", "an hour", 0, 1500, _ROAD, "Vehicles an hour, each lane: 300; on-call 12."
        ),
    ] = None,
    equipped: Annotated[
        float, _number("--equipped", "%", 0, 100, _ROAD, "Vehicles with an on-board unit.")
    ] = _USUAL.equipped_share * 100,
    radio_loss: Annotated[
        float, _number("--radio-loss", "%", 0, 100, _ROAD, "Frames that each receiver misses.")
    ] = _USUAL.radio_loss * 100,
    radio_range: Annotated[
        float, _number("--radio-range", "m", 10, 1000, _ROAD, "Of the road vehicles' radios.")
    ] = _USUAL.radio_range_m,
    unsigned: Annotated[
        bool, typer.Option("--unsigned", help="Sign nothing.", rich_help_panel=_ROAD)
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object.", rich_help_panel=_OUTPUT)
    ] = False,
    pcap: Annotated[Path | None, _file("Save every frame, for Wireshark.", _OUTPUT)] = None,
    report: Annotated[Path | None, _file("Write an HTML page with plots.", _OUTPUT)] = None,
) -> None:
    """Run a train, road traffic and the gateway in virtual time."""
    if train_track and train_speed and second_train is None:
        raise BadInput("--train-track sets the train's speed: leave out --train-speed")
    for flag, percent in (("--equipped", equipped), ("--radio-loss", radio_loss)):
        if 0 < percent < 1:
            _warn(f"{flag} is in percent: {percent:g} means {percent:g} %, not {percent * 100:g} %")
    options = Options(
        train_speed_kmh=train_speed or _USUAL.train_speed_kmh,
        train_length_m=train_length,
        second_train_s=second_train,
        train_log=read_log(train_track) if train_track else None,
        traffic_per_hour=traffic,
        equipped_share=equipped / 100,
        radio_loss=radio_loss / 100,
        radio_range_m=radio_range,
        signed=not unsigned,
        seed=seed,
    )
    if train_track and not (site or crossing or source):
        crossing = Kind.UNPROTECTED  # where the gateway goes by the log's positions
    chosen = choose_site(site, crossing, source or ())
    _check_outputs(
        [pcap, report], inputs=[chosen.path, chosen.settings.crossing.geometry, train_track]
    )
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lcgw-")))
        if options.train_log and not site:
            chosen = site_along(options.train_log, chosen, folder)
        scenario = Scenario(chosen, options, time.time() if live else None)
        if pcap:
            capture, clock = stack.enter_context(CaptureWriter(pcap)), scenario.world.clock
            scenario.world.channel.taps.append(
                lambda frame: capture.write(frame, clock.now().utc_s)
            )
        _play(scenario, folder if live else None, report, _quiet if as_json else _say)
    if as_json:
        print(msgspec.json.encode(scenario.recorder.outcome()).decode())


def _play(
    scenario: Scenario, live_in: Path | None, report: Path | None, say: Callable[[str], None]
) -> None:
    if report:
        from simulators.report.page import Report

        page = Report(scenario)
    say("\n".join(words.setting(scenario)) + "\n")
    scenario.recorder.readers.append(lambda entry: say(words.line(entry)))
    if live_in:
        from simulators.live.run import run_live

        tell = _warn if say is _quiet else say
        run_live(scenario, live_in, lambda url: tell(f"The gateway's live page: {url}\n"))
    else:
        scenario.run()
    say("")
    for name, value in words.summary(scenario.recorder.outcome()):
        say(f"{name:<18}{value}")
    if report:
        page.write(report)
        say(f"{'Report':<18}{report}")


def _check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, outputs):
        if path.is_dir() or not path.parent.is_dir():
            raise BadInput(f"{path}: cannot write there; name a file in a folder that exists")
        if path.resolve() in taken:
            raise BadInput(f"{path}: this run uses that file already; choose another name")
        taken.append(path.resolve())


def _say(text: str) -> None:
    encoding = sys.stdout.encoding
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def _quiet(_text: str) -> None:
    pass


def _warn(text: str) -> None:
    print(f"lcgw: {text.strip()}", file=sys.stderr, flush=True)
