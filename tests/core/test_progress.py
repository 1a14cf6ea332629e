from gridsim.core import progress


def test_the_time_left_leaves_compiling_out(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.progress_bar(10_000, "members", shown=True) as advance:
        for clock[0], members in ((30.0, 100), (50.0, 900)):
            advance(members)
    assert capsys.readouterr().err.splitlines() == [
        "100 of 10,000 members",
        "1,000 of 10,000 members, 45 a second, 3:20 left",
    ]
