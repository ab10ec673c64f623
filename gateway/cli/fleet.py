"""`lcgw fleet`"""

import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from gateway.errors import BadInput
from gateway.operations import display
from gateway.operations.fleet import Fleet, Gateway, most_blocking
from gateway.operations.survey import Survey
from gateway.site.operations import BrokerSettings

app = typer.Typer()

_MAX_NAME = 40


@app.command()
def fleet(
    url: Annotated[str, typer.Argument(help="The broker: mqtt://host or mqtts://host:8883.")],
    username: str | None = None,
    password_file: Path | None = None,
    ca_file: Annotated[Path | None, typer.Option(help="The broker's authority, as PEM.")] = None,
    cert_file: Annotated[Path | None, typer.Option(help="A client certificate, as PEM.")] = None,
    key_file: Path | None = None,
    top: Annotated[int, typer.Option(min=0, help="How many crossings to rank.")] = 10,
    settle: Annotated[
        float, typer.Option(min=0.1, help="Seconds without a retained message that end the list.")
    ] = 1.0,
    timeout: Annotated[float, typer.Option(min=1, help="Seconds until it gives up.")] = 60,
    as_csv: Annotated[bool, typer.Option("--csv", help="The list, for a spreadsheet.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="The list and the ranking.")] = False,
) -> None:
    """All gateways on a broker, faults first, and the crossings that block the road most."""
    if as_csv and as_json:
        raise BadInput("give --csv or --json, not both")
    try:
        settings = BrokerSettings(
            url=url,
            username=username,
            password_file=password_file,
            ca_file=ca_file,
            cert_file=cert_file,
            key_file=key_file,
        )
    except ValueError as error:
        raise BadInput(str(error)) from error
    found = _survey(settings, settle, timeout)
    gateways = found.gateways()
    ranking = most_blocking(gateways)[:top]
    if as_json:
        display.print_json(
            {"gateways": gateways, "most_blocking": ranking, "skipped": found.skipped}
        )
    elif as_csv:
        rows = [msgspec.structs.asdict(row) | {"faults": "; ".join(row.faults)} for row in gateways]
        display.print_csv([Gateway.__struct_fields__, *(list(row.values()) for row in rows)])
    else:
        _print(gateways, ranking)
    for why, count in found.skipped.items():
        print(f"lcgw: messages skipped as {why}: {count}", file=sys.stderr)


def _survey(settings: BrokerSettings, settle_s: float, timeout_s: float) -> Fleet:
    def show(text: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{text:<30}\r", end="", file=sys.stderr)

    try:
        return Survey(settings, timeout_s, lambda n: show(f"{n} gateways so far")).run(settle_s)
    finally:
        show("")


def _print(gateways: list[Gateway], ranking: list[Gateway]) -> None:
    if gateways:
        rows = [
            (row.station_id, row.name[:_MAX_NAME], row.state, row.since, "; ".join(row.faults))
            for row in gateways
        ]
        display.print_table([("station", "name", "state", "since", "faults"), *rows], "><<<<")
        print()
    if ranking:
        print("Blocking the road most, over 24 hours")
        ranked = [
            (
                row.station_id,
                row.name[:_MAX_NAME],
                row.closures,
                display.duration(row.closed_s),
                display.percent(row.closed_share),
            )
            for row in ranking
        ]
        display.print_table([("station", "name", "closures", "closed", "share"), *ranked], "><>>>")
        print()
    faulty = sum(bool(row.faults) for row in gateways)
    offline = sum(not row.online for row in gateways)
    print(f"gateways: {len(gateways)}, with faults: {faulty}, of those offline: {offline}")
