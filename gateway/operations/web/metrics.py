"""The report in Prometheus's text form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import get_args

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.crossing.states import State
from gateway.its.dropped import Dropped
from gateway.operations.report import Report
from gateway.station.status import ClockState

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


@dataclass
class Metrics(Collector):
    report: Report
    release: str
    transitions: Mapping[str, int]
    seconds_in: Mapping[str, float]

    def text(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        yield from self._crossing()
        yield from self._equipment()
        yield from PROCESS_COLLECTOR.collect()

    def _crossing(self) -> Iterator[Metric]:
        report = self.report
        about = GaugeMetricFamily(
            "lcgw_info", "Which gateway this is.", labels=["station_id", "name", "kind", "release"]
        )
        about.add_metric([str(report.station_id), report.name, report.kind, self.release], 1)
        yield about
        now_in = {state.value: state is report.state for state in State}
        yield _gauge("state", "1 for the crossing's present state.", "state", now_in)
        yield _counter("transitions", "Changes, by new state.", "state", self.transitions)
        yield _counter("state_seconds", "Time spent in each state.", "state", self.seconds_in)
        yield _gauge("alarm", "1 for each active alarm.", "alarm", dict.fromkeys(report.alarms, 1))
        yield _single(
            "on_air", "1 while SPATEMs go out and a radio is up.", not report.silent_because
        )
        yield _single("trains", "Trains that are being tracked.", len(report.trains))
        yield _counter("messages_sent", "Messages made, by kind.", "message", report.sent)
        # Prometheus cannot see the first rise of a series that did not exist before it.
        dropped = {reason.value: 0 for reason in Dropped} | dict(report.dropped)
        yield _counter("frames_dropped", "Received frames dropped.", "reason", dropped)

    def _equipment(self) -> Iterator[Metric]:
        report = self.report
        sources = {s.name: s.state not in (State.OFF, State.DEFECT) for s in report.sources}
        yield _gauge("source_up", "1 while the source gives evidence.", "source", sources)
        radios = {radio.name: radio.up for radio in report.radios}
        yield _gauge("radio_up", "1 while the radio can send and hear.", "radio", radios)
        sent = {radio.name: radio.sent for radio in report.radios}
        yield _counter("radio_frames_sent", "Frames handed to the radio.", "radio", sent)
        received = {radio.name: radio.received for radio in report.radios}
        yield _counter("radio_frames_received", "Frames from the radio.", "radio", received)
        links = {link.name: link.up for link in report.links}
        yield _gauge("link_up", "1 while the link to the interlocking stands.", "link", links)
        clock = {state: state == report.clock for state in get_args(ClockState)}
        yield _gauge("clock", "1 for the clock's present state.", "state", clock)
        yield _single("signing", "1 while messages are signed.", report.certificate.signing)
        if expires := report.certificate.expires:
            expires_utc_s = datetime.fromisoformat(expires).timestamp()
            yield _single("certificate_expiry_timestamp_seconds", "When it ends.", expires_utc_s)
        yield CounterMetricFamily(
            "lcgw_journal_dropped", "Events and inputs never written.", report.journal_dropped
        )
        if mqtt := report.mqtt:
            yield _single("mqtt_up", "1 while connected to the broker.", mqtt.up)
            yield _single("mqtt_unpublished_events", "Events waiting.", mqtt.unpublished_events)


def _single(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"lcgw_{name}", meaning, value)


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(GaugeMetricFamily(f"lcgw_{name}", meaning, labels=[label]), values)


def _counter(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    return _filled(CounterMetricFamily(f"lcgw_{name}", meaning, labels=[label]), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float]) -> Metric:
    for key, value in values.items():
        family.add_metric([str(key)], value)
    return family
