"""A built wheel, and an install from a git URL, away from the checkout.

The README and the manual's first pages are followed on the wheel. Both installs borrow this
environment's dependencies, so nothing is fetched.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.support.manual import LIVE_ANGLE, User
from tests.support.needs import ROOT, need_program
from tests.support.processes import run_hdsrt

OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check")
DECIMAL = r"-?\d+\.\d+"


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


@pytest.fixture(scope="module")
def from_wheel(wheel, compiled_kernels, tmp_path_factory):
    return install(wheel, compiled_kernels, tmp_path_factory.mktemp("from_wheel"))


def away(folder):
    return {"cwd": folder, "env": {**os.environ, "PYTHONPATH": ""}}


def install(requirement, compiled_kernels, folder):
    """Makes an environment in the folder, and returns where its programs are."""
    home = folder / "venv"
    venv.create(home, symlinks=True)
    site, python = Path(sysconfig.get_path("purelib", "venv", {"base": home})), home / "bin/python"
    # A folder named in a .pth file is searched last, and its own .pth files, among them the one
    # that leads to the checkout, are not read.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    run(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement, **away(folder))
    for file in compiled_kernels:
        cache = site / file.parent.relative_to(ROOT)
        cache.mkdir(exist_ok=True)
        shutil.copy(file, cache)

    script = "import hdsrt, hdsrt_drivers; print(hdsrt.__file__, hdsrt_drivers.__file__, sep='\\n')"
    files = run(python, "-c", script, **away(folder)).splitlines()
    assert all(file.startswith(str(site)) for file in files)
    return python.parent


def followed(page, programs, folder):
    """What the page's commands print, which must include every line that it shows."""
    user = User(programs, folder)
    user.follow(ROOT / page)
    for command, lines in user.promised.items():
        printed = " ".join(user.printed[command].split())
        for line in lines:
            shown = " ".join(line.split())
            # A release of NumPy may draw other noise, so decimals need only be near.
            pattern = f"({DECIMAL})".join(map(re.escape, re.split(DECIMAL, shown)))
            found = [[*map(float, each.groups())] for each in re.finditer(pattern, printed)]
            expected = [*map(float, re.findall(DECIMAL, shown))]
            assert pytest.approx(expected, abs=0.2) in found, (line, printed)
    return user.printed


def test_the_wheel_holds_two_packages_and_no_top_level_drivers(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    tops = {name.split("/")[0] for name in names if ".dist-info/" not in name}
    assert tops == {"hdsrt", "hdsrt_drivers"}


def test_an_install_from_git_runs_the_demo(repository, compiled_kernels, tmp_path):
    hdsrt = install(f"git+{repository.as_uri()}", compiled_kernels, tmp_path) / "hdsrt"
    run(hdsrt, "init", "lab", "--template", "room", **away(tmp_path))
    run(hdsrt, "check", "lab/hdsrt.toml", **away(tmp_path))
    output = run(hdsrt, "demo", "--slots", 20, "--json", "--view", **away(tmp_path))
    updates = [json.loads(line) for line in output.splitlines()]
    assert len(updates) == 20
    assert {len(update["paths"]) for update in updates if update["status"] == "ok"} == {3}


def test_the_readme_works_as_written(from_wheel, tmp_path):
    printed = followed("README.md", from_wheel, tmp_path)
    assert "within 1 degree: 150 of 150" in printed["hdsrt estimate capture.npz"]
    [paths] = [output for snippet, output in printed.items() if "Estimator" in snippet]
    assert paths.count("Path(az_deg=") == 150


def test_the_tutorial_ends_with_the_right_live_angle(from_wheel, tmp_path):
    printed = followed("docs/start/tutorial.md", from_wheel, tmp_path)
    *_, az_deg, _, el_deg = LIVE_ANGLE.search(printed["hdsrt watch"])[0].split()
    assert (float(az_deg), float(el_deg)) == pytest.approx((10, 5), abs=0.3)


@pytest.mark.parametrize("page", ["one-chain.md", "digital-line.md"])
def test_a_worked_example_prints_what_it_shows(page, from_wheel, tmp_path):
    printed = followed(f"docs/start/{page}", from_wheel, tmp_path)
    assert any(re.search(r"Slots: \d+ ok\.", output) for output in printed.values())
