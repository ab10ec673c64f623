"""The crossing's state, from spare contacts of its relays."""

from collections.abc import Mapping
from typing import NamedTuple

from gateway.crossing.evidence import Evidence
from gateway.crossing.polled import LIGHTS_OUT_S, PolledMonitor
from gateway.crossing.states import CLOSED, State
from gateway.crossing.wiring import RelayWiring

# Some sites put the lights out with the order to open, before the booms leave their switches.
LIFT_OFF_S = 2.0


class Contacts(NamedTuple):
    """Each signal, or None where it is not wired or its two contacts agree."""

    warning: bool | None = None
    barrier_down: bool | None = None
    barrier_up: bool | None = None
    fault: bool | None = None


class RelayMonitor(PolledMonitor[Contacts]):
    def __init__(self, settings: RelayWiring, now_s: float) -> None:
        super().__init__(settings, now_s)
        self._settings = settings
        self._wired = settings.signals.wired()
        self._lights_missed = False
        self._forget()

    def alarms(self, now_s: float) -> Mapping[str, str]:
        if self._lights_missed:
            return {"warning_signal": "the barriers were down while `warning` was off"}
        return {}

    def _forget(self) -> None:
        self._phase = Evidence(State.OFF, "the contacts are changing over")
        self._was_down = False  # since the lights came on
        self._was_open = False  # and no lights since

    def _classify(self, values: tuple[int, ...]) -> Contacts:
        levels = map(bool, values)
        signals = {}
        for name, contact in self._wired.items():
            level = next(levels)
            if contact.complement is None or next(levels) != level:
                signals[name] = level != contact.invert
        return Contacts(**signals)

    def _judge(self, view: Contacts) -> Evidence:
        unsure = [name for name in self._wired if getattr(view, name) is None]
        if not unsure:
            self._phase = self._follow(view)
        if defect := self._defect(view, unsure):
            return Evidence(State.DEFECT, defect)
        if not unsure or self._phase.state in CLOSED:
            return self._phase
        if unsure == ["warning"] and self._phase.state is State.PASSABLE:
            return Evidence(State.WAIT_FOR_CLOSING, "the warning relay is changing over")
        return Evidence(State.OFF, "the contacts are changing over")

    def _follow(self, view: Contacts) -> Evidence:
        """The phase of the closure. Booms in mid-air rise or fall according to what came before."""
        warning, down, up, _ = view
        lights_out = self._lasts("lights out", not warning, self._settings.debounce_s)
        next_train = self._lasts("lit and up", bool(warning and up), LIGHTS_OUT_S)
        self._was_down = bool(down) or (self._was_down and not lights_out and not next_train)
        self._was_open = not (warning or down) and (self._was_open or up is not False)
        unlit = self._lasts("down unlit", bool(down) and not warning, LIFT_OFF_S)
        self._lights_missed = (self._lights_missed or unlit) and not warning
        if down:
            return Evidence(State.TRAIN_CROSSING, "the barriers are down")
        if warning and not self._was_down:
            return Evidence(State.WAIT_FOR_CLOSING, "the road lights are on")
        if up is False and self._was_open:
            return Evidence(State.WAIT_FOR_CLOSING, "the barriers have left the upper position")
        if warning or up is False:
            return Evidence(State.WAIT_FOR_OPENING, "the barriers are rising")
        if up:
            return Evidence(State.PASSABLE, "the road lights are off and the barriers are up")
        return Evidence(State.PASSABLE, "the road lights are off")

    def _defect(self, view: Contacts, unsure: list[str]) -> str | None:
        settings = self._settings
        warning, down, up, fault = view
        if "barrier_down" in self._wired:
            closing = bool(warning) and not down
            travelling = up is False and not down
        else:
            closing = bool(warning and up)
            travelling = up is False and not warning
        rules = [
            ("the crossing reports a fault", bool(fault), 0.0),
            *(
                (f"both contacts of {name} read the same", name in unsure, settings.discrepancy_s)
                for name in self._wired
            ),
            ("the barriers read both up and down", bool(up and down), settings.discrepancy_s),
            ("the barriers are down without lights", bool(down) and not warning, LIFT_OFF_S),
            ("the barriers are stuck between up and down", travelling, settings.barrier_travel_s),
            ("the lights are on but the barriers do not close", closing, settings.closing_s),
        ]
        return self._first_broken(rules)
