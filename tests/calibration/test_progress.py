import logging
import queue
import re
import threading
from logging.handlers import QueueHandler

import pytest

from hivcal.calibration import progress


def test_off_a_terminal_each_stage_has_a_plain_line(command, toy):
    finished = command("run", toy["workflow"], "--data", toy["data"], "--out", toy["out"])
    lines = re.findall(r"^\d:\d\d:\d\d  (\w+)[\w ]*$", finished.stderr, re.MULTILINE)
    stages = ["Compiling", "Sampling", "Saving", "Diagnosing", "Sweeping", "Writing"]
    assert list(dict.fromkeys(lines)) == stages
    assert not any(stage in finished.stdout for stage in stages)


def test_a_long_stage_keeps_saying_how_far_it_is_and_then_stops(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01, raising=False)
    caplog.set_level(logging.INFO, "hivcal")
    records, threads = queue.Queue(), set(threading.enumerate())
    monkeypatch.setattr(logging.getLogger("hivcal"), "handlers", [QueueHandler(records)])

    def sample():
        with progress.Stages()("sample") as report:
            for fraction, words in ((0.25, "Sampling: 25% done"), (0.5, "Sampling: 50% done")):
                report(fraction)
                assert any(words in records.get(timeout=20).getMessage() for _ in range(1000))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sample()
    assert set(threading.enumerate()) <= threads
