import contextlib
import json
import sqlite3
import urllib.request

import pytest

from gateway.site.load import load_site
from tests.support.daemon import GO, Air, Daemon, DiagnosticModule, free_port
from tests.support.sites import write_site
from tests.support.waiting import wait_until


@pytest.fixture
def site(tmp_path):
    return load_site(write_site(tmp_path))


class Gateway:
    """The real daemon with a live page, its diagnostic module and its radio."""

    def __init__(self, folder, stack):
        self.air = stack.enter_context(Air())
        self.module = stack.enter_context(DiagnosticModule("OPEN"))
        self.port = free_port()
        self.journal = folder / "state" / "journal.sqlite"
        self._folder, self._stack = folder, stack

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def configure(self, more="", web=True):
        more += f'\n[web]\nlisten = "127.0.0.1:{self.port}"\n' if web else ""
        self.site = write_site(
            self._folder, sources=self.module.toml, radios=self.air.toml, more=more
        )

    def start(self, shows=GO, **options):
        self.air.read()
        self.daemon = self._stack.enter_context(Daemon(self.site, **options))
        self.air.wait_for(shows)

    def get(self, path):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.url + path, timeout=30) as answer:
            return answer.read().decode()

    def status(self):
        return json.loads(self.get("/api/status"))

    def journalled(self):
        """Each event's sequence number and body, read without the gateway's own code."""
        with contextlib.closing(sqlite3.connect(f"file:{self.journal}?mode=ro", uri=True)) as file:
            rows = file.execute("SELECT sequence, body FROM events ORDER BY sequence").fetchall()
        return [{"sequence": sequence, **json.loads(body)} for sequence, body in rows]

    def change_to(self, word, state):
        """Returns once the journal has it."""

        def written():
            with contextlib.suppress(sqlite3.OperationalError):
                states = [event["state"] for event in self.journalled() if "state" in event]
                return states[-1:] == [state]

        self.module.say(word)
        wait_until(written, f"{state} in the journal")


@pytest.fixture
def gateway(tmp_path):
    with contextlib.ExitStack() as stack:
        yield Gateway(tmp_path, stack)
