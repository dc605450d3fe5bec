"""What a user meets first: ``init`` and its templates, help, the version and completion."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hdsrt import Estimator, __version__, open_capture, templates
from hdsrt.config import load_config
from hdsrt.estimation.scoring import errors_deg
from tests.support.captures import hdsrt
from tests.support.needs import ROOT, need_program


@pytest.mark.parametrize("name", templates.summaries())
def test_a_template_finds_the_truth_of_its_capture(tmp_path, name):
    assert hdsrt("init", tmp_path / "new/lab", "--template", name).code == 0
    config = load_config(tmp_path / "new/lab/hdsrt.toml")
    config.build_driver()
    capture = open_capture(tmp_path / "new/lab/capture.npz")
    assert capture.layout.codebook.digest == config.layout().codebook.digest
    options = config.estimator.model_dump(include={"unknown_phase", "near_field"})
    slot = next(capture.slots())
    estimator = Estimator(capture.layout, compiled=False, **options)
    estimate = estimator.estimate(slot.samples, power_db=slot.power_db)
    assert estimate.status == "ok"
    assert np.isfinite(errors_deg(slot.true_deg, estimate.paths)[:, 0]).all()


def test_a_digital_line_hears_each_element_unchanged():
    weights = load_config(templates.FOLDER / "digital-line.toml").layout().codebook.weights
    np.testing.assert_allclose(weights / weights[0, 0, 0], [np.eye(8)])


def test_init_replaces_nothing_unasked(tmp_path):
    (tmp_path / "hdsrt.toml").write_text("mine")
    small = "--template", "digital-line"
    for arguments, message in [
        ((tmp_path, *small), "--overwrite"),
        ((tmp_path / "hdsrt.toml", *small), "is a file"),
        ((tmp_path / "other", "--template", "../digital"), "digital-line, "),
    ]:
        result = hdsrt("init", *arguments)
        assert (result.code, message in result.err) == (2, True)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [
        ("hdsrt.toml", "mine")
    ]
    assert hdsrt("init", tmp_path, *small, "--overwrite").code == 0


def test_help_fits_80_columns_with_no_summary_cut_short(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    top = hdsrt("-h").out
    listed = top.partition("Commands:\n")[2].splitlines()
    assert [line for line in listed if not re.fullmatch(r"  [a-z]+ +[A-Z].*[^.]\.", line)] == []
    pages = [top, hdsrt("init", "--list").out, *(hdsrt(n.split()[0], "-h").out for n in listed)]
    assert all(0 < max(map(len, page.splitlines())) <= 80 for page in pages)


def test_the_program_and_the_deployment_name_one_version():
    assert hdsrt("--version").out == f"hdsrt {__version__}\n"
    files = [*ROOT.glob("deploy/**/*.yaml"), *ROOT.glob("docs/**/*.md")]
    tags = {tag for file in files for tag in re.findall(r"hdsrt:(\d+\.\d+\.\d+)", file.read_text())}
    assert tags == {__version__}


@pytest.mark.parametrize(
    ("typed", "offered"), [("est", "estimate"), ("init lab --template dig", "digital-line")]
)
def test_bash_completes_commands_and_templates(tmp_path, typed, offered):
    script = (
        f'eval "$(hdsrt --show-completion)"; COMP_WORDS=(hdsrt {typed}); '
        f'COMP_CWORD={len(typed.split())}; _hdsrt_completion hdsrt; echo "${{COMPREPLY[@]}}"'
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "HOME": str(tmp_path)}
    done = subprocess.check_output([need_program("bash"), "-c", script], env=environment, text=True)
    assert done.split() == [offered]
