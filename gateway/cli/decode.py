"""`lcgw decode`: the ITS messages in a capture."""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from gateway.errors import BadInput
from gateway.its import codec
from gateway.its.describe import as_json, summary
from gateway.its.inspection import Inspection, Inspector
from gateway.its.messages import MessageType, name_of, peek_header
from gateway.its.security.files import load_trust
from gateway.now import LAST_UTC_S, rfc3339
from gateway.printable import printable
from gateway.radio.capture import Captured, CaptureDamaged, read_capture
from gateway.radio.link_layers import LINK_TYPES, as_ethernet

app = typer.Typer()

_ROW = "{:>6}  {:24}  {:7}  {:>10}  {:14}  {}"


class _Line(NamedTuple):
    record: dict[str, Any]
    words: str


@app.command()
def decode(
    capture: Annotated[
        Path,
        typer.Argument(help="A pcap or pcapng file, or - for standard input.", readable=False),
    ],
    json_lines: Annotated[
        bool, typer.Option("--json", help="One object a frame, with the whole message.")
    ] = False,
    trust: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="CERT",
            readable=False,
            help="Judge each signer against this root or authority. Give it once for each.",
        ),
    ] = None,
) -> None:
    """List the ITS messages in a capture, and check their signatures."""
    inspector = Inspector(load_trust(trust) if trust else None)
    counts: Counter[str] = Counter()
    for captured, frame in _geonetworking(Path("/dev/stdin") if str(capture) == "-" else capture):
        line = _line(captured, inspector.inspect(frame))
        if not counts and not json_lines:
            print(_ROW.format("frame", "time", "message", "station", "signature", "content"))
        print(json.dumps(line.record) if json_lines else _row(line), flush=True)
        counts["unreadable" if "error" in line.record else line.record["message"] or "other"] += 1
    tally = ", ".join(f"{count} {name}" for name, count in counts.most_common())
    print(tally or f"lcgw: {capture} holds no GeoNetworking frames", file=sys.stderr)


def _geonetworking(path: Path) -> Iterator[tuple[Captured, bytes]]:
    link_types = set()
    try:
        for captured in read_capture(path):
            link_types.add(captured.link_type)
            if frame := as_ethernet(captured.link_type, captured.data):
                yield captured, frame
    except CaptureDamaged as damage:
        print(f"lcgw: warning: {damage}", file=sys.stderr)
    if unknown := sorted(link_types - LINK_TYPES.keys()):
        problem = f"{path}: cannot read frames of link type {', '.join(map(str, unknown))}"
        if len(unknown) == len(link_types):
            raise BadInput(f"{problem}; capture as Ethernet, Linux cooked, 802.11 or radiotap")
        print(f"lcgw: warning: {problem}", file=sys.stderr)


def _line(captured: Captured, found: Inspection) -> _Line:
    name = None if found.port is None else name_of(found.port, found.payload)
    header = peek_header(found.payload) if name else None
    utc_s = captured.utc_s
    record: dict[str, Any] = {
        "frame": captured.number,
        "time": rfc3339(utc_s) if utc_s is not None and utc_s < LAST_UTC_S else None,
        "message": name,
        "station_id": header.station_id if header else None,
        "signature": found.signature,
        "signer": found.signer,
        "trust": found.trust,
        "chain": found.chain,
        "transport": found.transport,
        "hops": found.hops,
        "port": found.port,
    }
    error = found.error
    kind = MessageType.__members__.get(name or "")
    if kind and not error:
        try:
            message = codec.decode(kind, found.payload)
        except codec.CodecError as refusal:
            error = str(refusal)
        else:
            words = summary(kind, found.payload, message)
            return _Line(record | {"content": as_json(message)}, words)
    if error:
        return _Line(record | {"error": error}, f"error: {error}")
    words = f"{len(found.payload)} bytes on port {found.port}, not decoded"
    return _Line(record | {"content": None}, "beacon" if found.port is None else words)


def _row(line: _Line) -> str:
    record, words = line
    if trust := record["trust"]:
        words += " (trusted)" if trust == "trusted" else f" (not trusted: {trust})"
    columns = (record[key] for key in ("frame", "time", "message", "station_id", "signature"))
    row = _ROW.format(*("-" if column is None else column for column in columns), words)
    return printable(row)  # an error may quote what came over the air
