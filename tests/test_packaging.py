"""A built wheel, and an install from a git URL, away from the checkout.

Both borrow this environment's dependencies, so nothing is fetched.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support.needs import ROOT, need_program
from tests.support.processes import run_hdsrt

OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The source as it is now, committed, so that git's ignore rules apply as in a release."""
    git, copy = need_program("git"), tmp_path_factory.mktemp("repository")
    for name in ("hdsrt", "drivers"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    settings = ("-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "."], ["commit", "--message=Source"]):
        run(git, *settings, *arguments, cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=repository)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def compiled_kernels():
    """This checkout's compile cache. It is keyed by the source's text, so an install can use it."""
    if not list(ROOT.glob("hdsrt/**/*.nbi")):
        run_hdsrt("demo", "--slots", 1)
    return list(ROOT.glob("hdsrt/**/*.nb[ic]"))


def test_the_wheel_holds_two_packages_and_no_top_level_drivers(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    tops = {name.split("/")[0] for name in names if ".dist-info/" not in name}
    assert tops == {"hdsrt", "hdsrt_drivers"}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_demo(source, wheel, repository, compiled_kernels, tmp_path):
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    # A folder named in a .pth file is searched last, and its own .pth files, among them the one
    # that leads to the checkout, are not read.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python, requirement = (
        home / "bin/python",
        wheel if source == "wheel" else f"git+{repository.as_uri()}",
    )
    away = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": ""}}
    run(
        python,
        "-m",
        "pip",
        "install",
        *OFFLINE,
        "--ignore-installed",
        "--no-compile",
        requirement,
        **away,
    )
    for file in compiled_kernels:
        folder = site / file.parent.relative_to(ROOT)
        folder.mkdir(exist_ok=True)
        shutil.copy(file, folder)

    script = "import hdsrt, hdsrt_drivers; print(hdsrt.__file__, hdsrt_drivers.__file__, sep='\\n')"
    assert all(
        line.startswith(str(site)) for line in run(python, "-c", script, **away).splitlines()
    )
    run(home / "bin/hdsrt", "init", "lab", "--template", "room", **away)
    run(home / "bin/hdsrt", "check", "lab/hdsrt.toml", **away)
    output = run(home / "bin/hdsrt", "demo", "--slots", 20, "--json", "--view", **away)
    updates = [json.loads(line) for line in output.splitlines()]
    assert len(updates) == 20
    assert {len(update["paths"]) for update in updates if update["status"] == "ok"} == {3}
