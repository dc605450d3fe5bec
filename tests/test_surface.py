"""Whatever a release offered, every later one offers. The lists in the fixtures never change."""

import pytest

from tests.support.needs import ROOT
from tests.support.surface import facts

RELEASES = sorted((ROOT / "tests" / "fixtures" / "surface").glob("*.txt"))


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return facts(tmp_path_factory.mktemp("surface"))


def breaks(released, today):
    """Facts that are gone, and new demands on what existed. Additions are fine."""
    owners = {fact.partition(": ")[0] for fact in released}
    gone = [f"gone: {fact}" for fact in released - today if ": requires " not in fact]
    new = [f"new: {fact}" for fact in today - released if fact.split(": requires ")[0] in owners]
    return sorted(gone + new)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_release_s_surface_is_kept(release, today):
    assert not breaks(set(release.read_text().splitlines()), today)


def test_only_losses_and_new_demands_are_breaks():
    released = {"f(): takes a at position 0", "f(): requires a"}
    assert not breaks(released, {"f(): takes a at position 0", "g(): requires b"})
    assert breaks(released, {"f(): takes a at position 1", "f(): requires b"}) == [
        "gone: f(): takes a at position 0",
        "new: f(): requires b",
    ]
