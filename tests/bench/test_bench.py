"""``hdsrt bench`` runs, and prints what it measured. No time is asserted."""

import json

from tests.support.processes import run_hdsrt


def test_table_json_and_plot(tmp_path):
    plot = tmp_path / "cost.png"
    done = run_hdsrt("bench", "speed", "scaling", "--quick", "--json", "--plot", plot)
    assert done.returncode == 0, done.stderr
    figures = json.loads(done.stdout)
    assert {"p99_over_eigh", "doa_py_music_over_median", "floor_us"} <= figures["speed"].keys()
    for name, value in (figures["speed"] | figures["scaling"]).items():
        assert value > 0
        assert name in done.stderr
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_an_unknown_suite_is_answered_with_the_known_ones():
    done = run_hdsrt("bench", "sped")
    assert done.returncode == 2
    assert "speed" in done.stderr
