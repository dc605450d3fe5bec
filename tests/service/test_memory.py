import resource

import pytest

from hdsrt.config import parse_config
from hdsrt.service.memory import cgroup_limits, check_memory
from tests.support.processes import run_hdsrt
from tests.support.service import serving

LARGEST = {"nx": 128, "nz": 128, "chains": 32, "pilots": 64}


@pytest.mark.parametrize("command", ["check", "serve"])
def test_a_size_beyond_the_memory_limit_is_refused_with_both_figures(tmp_path, command):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)

    with serving(tmp_path, start=False, array=LARGEST) as service:
        result = run_hdsrt(command, service.config, preexec_fn=limit)
    assert result.returncode == 2
    assert "needs about 3.6 GB of memory, but its ulimit -v is 2.0 GB" in result.stderr


def test_the_reference_setting_needs_what_was_measured():
    assert check_memory(parse_config("")) == pytest.approx(0.2e9, rel=0.1)


def test_the_limits_of_a_group_and_its_parents_are_found_in_both_versions(tmp_path):
    for name, text in {
        "cgroup": "4:memory:/a\n3:cpu:/c\n0::/system.slice/hdsrt.service\n",
        "memory/a/memory.limit_in_bytes": "100\n",
        "system.slice/hdsrt.service/memory.max": "max\n",
        "system.slice/memory.max": "200\n",
        "memory.max": "300\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(cgroup_limits(tmp_path / "cgroup", tmp_path)) == [100, 200, 300]
