import io
import queue

import pytest

from gpcforge import progress


class Screen(io.TextIOBase):
    def __init__(self, terminal):
        self.isatty, self.written = lambda: terminal, queue.Queue()

    def write(self, text):
        self.written.put(text)

    def wait_for(self, text):
        for _ in range(200):
            if text in self.written.get(timeout=60):
                return True
        return False


@pytest.mark.parametrize("terminal", [False, True])
def test_the_innermost_step_keeps_reporting_while_it_is_stuck(monkeypatch, terminal):
    screen = Screen(terminal)
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(progress, "HEARTBEAT_SECONDS", 0)
    with progress.heartbeat("Running"):
        with progress.stage("Fitting"):
            assert screen.wait_for("Fitting ... ")
        for item in progress.counted(range(3), "Looping", 3):
            assert item != 2 or screen.wait_for("2/3" if terminal else "Looping, 2 of 3 samples")
        assert screen.wait_for("Running ... ")


def test_a_terminal_that_has_hung_up_stops_no_work(monkeypatch):
    screen, tried = Screen(False), []

    def hung_up(text):
        tried.append(text)
        raise OSError(5, "Input/output error")

    screen.write = hung_up
    monkeypatch.setattr("sys.stderr", screen)
    progress.note("Stopped early")
    assert tried == ["Stopped early\n"]
