import contextlib
import re
import signal
import socket
import subprocess
import sys

from rich.console import Console

from gateway.cli.watch import Board
from gateway.crossing.states import State
from gateway.shipped import shipped
from gateway.station.status import SourceStatus
from simulators.io_module.model import IoModule
from tests.support.contacts import RED, source, toml_of
from tests.support.daemon import Air, DiagnosticModule, free_port
from tests.support.io_modules import ServedModule
from tests.support.sites import TRAIN, write_site
from tests.support.waiting import wait_until


def start(stack, output, *arguments, program=("-m", "gateway")):
    stdout = stack.enter_context(output.open("w"))
    process = subprocess.Popen([sys.executable, *program, *arguments], stdout=stdout)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def test_check_live_shows_every_source_and_sends_nothing(tmp_path):
    with contextlib.ExitStack() as stack:
        air = stack.enter_context(Air())
        port = stack.enter_context(DiagnosticModule("OPEN"))
        module = stack.enter_context(ServedModule(IoModule(source("hall"), ripple=0, noise=0)))
        sources = toml_of("hall", f'modbus = "{module.address}"') + port.toml + TRAIN
        site = write_site(tmp_path, sources=sources, radios=air.toml)
        output = tmp_path / "output"
        check = start(stack, output, "check", "--live", site)
        for text in ["red=4200", "diagnostic: passable", "train: passable"]:
            wait_until(lambda text=text: text in output.read_text(), text)
        module.show(RED)
        wait_until(lambda: "hall: wait_for_closing" in output.read_text(), "the closure")
        check.send_signal(signal.SIGINT)
        assert check.wait(30) == 0
        rows = [line.split() for line in output.read_text().splitlines()]
        assert ["red", "15000", "4200", "15000"] in rows
        assert output.read_text().endswith("\n")
        assert air.read() == []
        assert not (tmp_path / "state").exists()


def test_check_live_holds_the_link_to_an_interlocking(tmp_path):
    text = (shipped("config") / "on-call.toml").read_text(encoding="utf-8")
    tables = re.sub(r":\d{4}\b", lambda _: f":{free_port(socket.SOCK_DGRAM)}", text)
    site = write_site(
        tmp_path,
        kind="on-call",
        sources='[[source]]\ntype = "interlocking"',
        more=tables[tables.index("\n[interlocking]") :],
    )
    output = tmp_path / "output"
    with contextlib.ExitStack() as stack:
        start(stack, tmp_path / "signal-box", "interlocking", site)
        check = start(stack, output, "check", "--live", site)
        wait_until(lambda: "interlocking: train_crossing" in output.read_text(), "its report")
        check.terminate()
        assert check.wait(30) == 0


def test_check_live_asks_the_kernel_about_the_clock_as_the_daemon_does(tmp_path):
    script = (
        "import gateway.wiring; gateway.wiring.clock_state = lambda: 'synchronised'\n"
        "import gateway.__main__"
    )
    with contextlib.ExitStack() as stack:
        air = stack.enter_context(Air())
        site = write_site(
            tmp_path, "unprotected", TRAIN, air.toml, station="require_clock_sync = true"
        )
        output = tmp_path / "output"
        start(stack, output, "check", "--live", site, program=("-c", script))
        wait_until(lambda: "train: passable" in output.read_text(), "a train source that works")


def test_a_modules_words_stay_text_on_the_terminal():
    board, console = Board(), Console(width=200)
    words = "[/bold]\x1b[2J"
    board.update([SourceStatus("diagnostic", State.DEFECT, words, {"last_message": words})])
    with console.capture() as capture:
        console.print(board)
    for shown in (capture.get(), *board.lines()):
        assert shown.count("[/bold]?[2J") == 2
