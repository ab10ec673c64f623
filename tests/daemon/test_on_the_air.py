import random
import socket
import subprocess
import sys

from tests.support.daemon import GO, STOP, UNAVAILABLE, Air, Daemon
from tests.support.judges import event_state
from tests.support.sites import write_site
from tests.support.waiting import wait_until


def lcgw(*arguments):
    command = [sys.executable, "-m", "gateway", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_each_word_and_each_failure_reaches_the_air(site, air, module):
    with Daemon(site) as daemon:
        air.wait_for(GO)
        for word, logged, shown in [
            ("CLOSING", "wait_for_closing", STOP),
            ("CLOSED", "train_crossing", STOP),
            ("OPENING", "wait_for_opening", STOP),
            ("OPEN", "passable", GO),
            ("FAULT", "defect", UNAVAILABLE),
            ("OPEN", "passable", GO),
            ("nonsense", "defect", UNAVAILABLE),
            ("OPEN", "passable", GO),
            (None, "off", UNAVAILABLE),
            ("OPEN", "passable", GO),
        ]:
            before = daemon.log.count(f"crossing is {logged}")
            module.say(word)
            daemon.wait_for_log(f"crossing is {logged}", before + 1)
            assert air.next_states(1)[0] == shown

        air.read()
        module.drop_connection()
        daemon.wait_for_log("closed the connection")
        assert UNAVAILABLE in map(event_state, air.read())
        air.wait_for(GO)

        assert daemon.stop() == 0
        assert event_state(air.read()[-1]) == UNAVAILABLE
        assert "unsigned" in daemon.log
    module.drop_connection()
    assert module.received == b""


def test_a_closure_stands_until_the_module_is_defective(site, air, module):
    module.say("CLOSED")
    with Daemon(site) as daemon:
        air.wait_for(STOP)
        module.close()
        air.wait_for(UNAVAILABLE)
        daemon.wait_for_log("stays away")
        assert daemon.log.count("crossing is off") == 1  # at the start


def test_a_half_open_connection_is_given_up(site, air, module):
    module.say(None)
    with Daemon(site):
        wait_until(lambda: module.write(b"\n") or module.connections >= 2, "a new connection")
        assert set(air.next_states(1)) == {UNAVAILABLE}


def test_no_bytes_stop_the_daemon(site, air, module):
    rng = random.Random(1)
    with Daemon(site) as daemon:
        air.wait_for(GO)
        for own in air.frames[:20]:
            air.send(own)
            for _ in range(20):
                air.send(own[: rng.randrange(len(own))] + rng.randbytes(rng.randrange(80)))
        air.send(rng.randbytes(60_000))
        module.write(rng.randbytes(300_000) + b"x" * 1_000_000 + b"\n")
        module.say("CLOSED")
        air.wait_for(STOP)
        assert daemon.stop() == 0
        assert "internal_error" not in daemon.log


def test_a_missing_radio_and_broker_hold_nothing_up(tmp_path, air, module):
    missing = '[[radio]]\ntype = "ethernet"\ninterface = "lcgw-missing0"\n'
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        mqtt = f'[mqtt]\nurl = "mqtt://127.0.0.1:{nobody.getsockname()[1]}"\n'
        site = write_site(tmp_path, sources=module.toml, radios=missing + air.toml, more=mqtt)
        with Daemon(site) as daemon:
            air.wait_for(GO)
            daemon.wait_for_log("radio1_down")


def test_a_port_in_use_is_one_message_and_status_1(site, air):
    with socket.socket(type=socket.SOCK_DGRAM) as squatter:
        squatter.bind(("127.0.0.1", air.gateway_port))
        result = lcgw("run", site)
    (message,) = result.stderr.splitlines()
    assert (result.returncode, str(air.gateway_port) in message) == (1, True)


def test_a_wrong_site_is_one_message_and_status_2(tmp_path):
    result = lcgw("run", tmp_path / "absent.toml")
    (message,) = result.stderr.splitlines()
    assert (result.returncode, "absent.toml" in message) == (2, True)


def test_reload_takes_a_new_site_and_keeps_the_old_over_a_wrong_one(site, air):
    text = site.read_text()
    with Daemon(site) as daemon, Air() as other:
        air.wait_for(GO)
        site.write_text(text.replace("address", "adress"))
        daemon.reload()
        daemon.wait_for_log("did you mean")
        assert set(air.next_states(3)) == {GO}

        site.write_text(text.replace(air.toml, other.toml))
        daemon.reload()
        other.wait_for(GO)
        assert event_state(air.read()[-1]) == UNAVAILABLE

        site.write_text(text.replace(f":{air.gateway_port}", f":{other.port}"))  # in use
        daemon.reload()
        daemon.wait_for_log("the old site stays in force", count=2)
        other.read()
        other.wait_for(GO)
        assert daemon.stop() == 0


def test_a_log_reader_that_stalls_holds_nothing_up(site, air, module):
    command = [sys.executable, "-m", "gateway", "run", site]
    with subprocess.Popen(command, stderr=subprocess.PIPE, pipesize=4096) as daemon:
        try:
            for _ in range(30):
                module.say("OPEN")
                air.wait_for(GO)
                module.say("CLOSED")
                air.wait_for(STOP)
            daemon.terminate()
            assert daemon.wait(30) == 0
        finally:
            daemon.kill()
