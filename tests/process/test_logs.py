import itertools
import os

from structlog.testing import capture_logs

from hdsrt.process import logs


def test_a_repeated_event_is_logged_once_and_then_with_its_count(monkeypatch):
    now_s = 0.0
    monkeypatch.setattr(logs.time, "monotonic", lambda: now_s)
    with capture_logs() as lines:
        log = logs.LimitedLog("rx0")
        for reason in ["late"] * 1000 + ["shape"]:
            log.warning("rejected", reason=reason)
        now_s = logs.REPEAT_AFTER_S
        log.warning("rejected", reason="late")
    said = [(line["reason"], line.get("left_out")) for line in lines]
    assert said == [("late", None), ("shape", None), ("late", 999)]


def test_a_full_pipe_costs_lines_which_are_counted_and_owned_up_to():
    reader, descriptor = os.pipe()
    writer, sent = logs.LineWriter(descriptor), 5000
    for _ in range(sent):
        writer.msg("x" * 200)
    with os.fdopen(reader) as pipe:
        kept = list(itertools.takewhile(lambda line: line.startswith("x"), pipe))
    os.close(descriptor)
    assert len(kept) + writer.dropped == sent > len(kept) >= logs.MOST_WAITING_LINES
