"""Runs real links on an event loop that turns only while the test waits."""

import asyncio
import contextlib

from tests.support.waiting import wait_until


class Heard:
    """A link's listener."""

    def __init__(self):
        self.frames = []
        self.problem = "never reported"
        self.problems = set()

    def received(self, data):
        self.frames.append(data)

    def up(self):
        self.problem = None

    def down(self, why):
        self.problem = why
        self.problems.add(why)


class Bench(contextlib.AbstractContextManager):
    def __init__(self):
        self._loop = asyncio.new_event_loop()
        self._running = {}
        self._errors = []
        self._loop.set_exception_handler(lambda _, context: self._errors.append(context))

    def __exit__(self, *_):
        for link in list(self._running):
            self.stop(link)
        self._loop.close()
        assert not self._errors

    def start(self, link):
        heard = Heard()
        link.open(heard)
        self._running[link] = self._loop.create_task(link.run())
        self.turn()
        return heard

    def stop(self, link):
        task = self._running.pop(link)
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            self._loop.run_until_complete(task)
        link.close()

    def turn(self):
        """Exactly one turn of the loop."""
        self._loop.stop()
        self._loop.run_forever()

    def until(self, condition, what, doing=lambda: None):
        def step():
            doing()
            for _ in range(10):
                self.turn()
            return condition()

        return wait_until(step, what)

    def until_up(self, heard, **options):
        self.until(lambda: heard.problem is None, "the link to come up", **options)

    def until_down(self, heard, why, **options):
        self.until(lambda: why in (heard.problem or ""), f"the link to say {why!r}", **options)

    def most_frames_a_turn(self, heard, total):
        most = 0

        def step():
            nonlocal most
            before = len(heard.frames)
            self.turn()
            most = max(most, len(heard.frames) - before)
            return len(heard.frames) >= total

        wait_until(step, f"{total} frames")
        return most
