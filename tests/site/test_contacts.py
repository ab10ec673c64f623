import pytest

from gateway.errors import BadInput
from gateway.shipped import shipped
from gateway.site.load import load_site
from tests.support.contacts import source, toml_of
from tests.support.sites import write_site

TCP = 'modbus = "127.0.0.1:5502"'
SERIAL = 'modbus = "/dev/ttyUSB0"'
GPIO = 'gpio = "/dev/gpiochip0"'
RELAY, HALL = toml_of("relay", TCP), toml_of("hall", TCP)


@pytest.mark.parametrize("kind", ["relay", "hall"])
def test_the_example_sites_load_without_a_warning(kind):
    (settings,) = load_site(shipped("config") / f"{kind}.toml").settings.sources
    assert settings.addresses == tuple(range(7 if kind == "relay" else 4))
    assert settings.warnings() == []


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (RELAY.replace("input = 6", "input = 1"), "input 1 is used twice, by warning.complement"),
        (RELAY.replace("complement = 1", "complement = 0"), "input 0 is used twice"),
        (RELAY.replace("input = 6", "input = 10007"), "too far apart"),
        (RELAY.replace("input = 6", "input = -1"), "fault, input: expected"),
        (RELAY.replace("warning = ", "# "), "warning"),
        (toml_of("relay", ""), "give either modbus"),
        (toml_of("relay", f"{TCP}\n{GPIO}"), "give either modbus"),
        (toml_of("relay", 'modbus = "COM3"'), "nor a serial device"),
        (toml_of("relay", 'gpio = "gpiochip0"'), "is not a device"),
        (toml_of("relay", SERIAL).replace("unit = 1", "unit = 0"), "unit must be from 1"),
        (toml_of("relay", f"{TCP}\npoll_s = 0.8"), "at least twice poll_s"),
        (toml_of("relay", f"{TCP}\ndebounce_s = 0.4"), "must be longer than debounce_s"),
        (HALL.replace("register = 1", "register = 0"), "register 0 is used twice, by yellow"),
        (HALL.replace("register = 3", "register = 125"), "too far apart"),
        (HALL.replace("off_below = 6000", "off_below = 9000"), "the thresholds overlap"),
        (HALL.replace("[3600, 21000]", "[21000, 3600]"), "must lie inside"),
        (HALL.replace("[3600, 21000]", "[3600, 8000]"), "must lie inside"),
        (HALL.replace("[3600, 21000]", "[-1, 40000]"), "signed"),
        (HALL.replace("valid =", "zero = 7000, valid ="), "upward swing"),
        (RELAY + RELAY, "input 0 is used twice, by sources 1 and 2"),
        (toml_of("relay", GPIO) * 2, "input 0 is used twice, by sources 1 and 2"),
        (toml_of("relay", SERIAL) + toml_of("hall", SERIAL), "share the serial line"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_bad_wiring_is_refused_with_the_file_and_the_cause(tmp_path, sources, message):
    with pytest.raises(BadInput, match=rf"(?s)site\.toml.*{message}"):
        load_site(write_site(tmp_path, sources=sources))


def test_contacts_and_sensors_may_share_a_module_on_tcp(tmp_path):
    assert len(load_site(write_site(tmp_path, sources=RELAY + HALL)).settings.sources) == 2


def test_choices_match_in_any_letter_case(tmp_path):
    sources = toml_of("relay", f'{SERIAL}\nframing = "8e1"\ntable = "Coils"')
    (settings,) = load_site(write_site(tmp_path, sources=sources)).settings.sources
    assert (settings.framing, settings.table) == ("8E1", "coils")


DEAD_ZERO = {"register": 0, "on_above": 900, "off_below": 600, "valid": [0, 4095]}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (source("relay", signals={"warning": {"input": 0}}), "has no `complement`"),
        (source("relay", ["warning", "barrier_down"]), "while the barriers rise"),
        (source("hall", ["yellow", "red"]), "a dead installation looks open"),
        (source("hall", signals={"red": DEAD_ZERO}), "what a cut wire reads"),
        (source("hall", poll_s=0.04), "in step with the mains"),
        (source("hall", poll_s=0.025), "in step with the mains"),
    ],
)
def test_wiring_that_can_hide_a_fault_is_warned_of(settings, words):
    assert any(words in warning for warning in settings.warnings())
