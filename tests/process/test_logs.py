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
