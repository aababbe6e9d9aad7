from cureapp.ui.garbage_collection import Collector


def test_garbage_is_collected_when_quiet_overdue_or_asked_for(monkeypatch):
    now, collected = 0, []
    monkeypatch.setattr("gc.collect", lambda: collected.append(now))
    collector = Collector(lambda: now)
    for now in range(30, 481, 30):
        if now != 60:
            collector.note_activity()
        if now == 420:
            collector.hurry()
        collector.collect_if_due()
    assert collected == [60, 360, 420]
