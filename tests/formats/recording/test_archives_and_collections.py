"""Archives and collections, as the sigmf package writes them."""

import gzip
import io
import json
import shutil
import tarfile
import tracemalloc

import numpy as np
import pytest
import sigmf

from hdsrt.errors import InputError, InputWarning
from hdsrt.formats.capture import open_capture
from hdsrt.formats.recording.raw import RawRecording
from tests.support.captures import angles_in, hdsrt
from tests.support.needs import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
RECORDING = FIXTURES / "v1" / "recording.sigmf-meta"
IQ = np.arange(3 * 100, dtype=np.complex64).reshape(3, 100) * (1 + 2j)


def slots_of(path):
    return [(s.run, s.number, s.t_ns, s.samples.tolist()) for s in open_capture(path).slots()]


def collect(folder, channels, captures=None):
    """A file per channel. Their names sort the other way round, so the list must give the order."""
    names = [f"rx.{len(channels) - k}.sigmf-meta" for k in range(len(channels))]
    for k, (name, samples) in enumerate(zip(names, channels, strict=True)):
        samples.tofile((folder / name).with_suffix(".sigmf-data"))
        core = {"core:datatype": "cf32_le", "core:sample_rate": 2e6, "core:num_channels": 1}
        segments = captures[k] if captures else [{"core:sample_start": 0}]
        meta = {"global": core, "captures": segments, "annotations": []}
        (folder / name).write_text(json.dumps(meta))
    sigmf.SigMFCollection(names, base_path=folder).tofile(folder / "all.sigmf-collection")
    return folder / "all.sigmf-collection"


def pack(folder, mode="w"):
    """As the specification lays an archive out: each recording in a folder of its name."""
    files = sorted(folder.glob("*.sigmf-*"))
    with tarfile.open(folder / "packed.sigmf", mode) as archive:
        for file in files:
            is_top = file.suffix == ".sigmf-collection"
            archive.add(file, file.name if is_top else f"./{file.stem}/{file.name}")
    return folder / "packed.sigmf"


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_an_archived_recording_gives_the_same_slots(tmp_path, suffix):
    sigmf.fromfile(RECORDING).archive(tmp_path / f"a{suffix}")
    assert slots_of(tmp_path / f"a{suffix}") == slots_of(RECORDING)
    assert [s.number for s in open_capture(tmp_path / f"a{suffix}").slots(2, 3)] == [11]


def test_the_stored_archive_of_a_recording_split_by_channel():
    assert slots_of(FIXTURES / "v0.2" / "collection.sigmf.gz") == slots_of(RECORDING)


@pytest.mark.parametrize("mode", [None, "w", "w:gz"])
def test_channels_are_aligned_by_their_sample_numbers(tmp_path, mode):
    late = [{"core:sample_start": 0, "core:global_index": 10}]
    gapped = [{"core:sample_start": 0}, {"core:sample_start": 40, "core:global_index": 55}]
    channels = [IQ[0], IQ[1, 10:], np.delete(IQ[2], np.s_[40:55])]
    path = collect(tmp_path, channels, [[], late, gapped])
    with pytest.warns(InputWarning, match="differ in length"):
        raw = RawRecording(pack(tmp_path, mode) if mode else path)
    blocks = [(index, block.tolist()) for block, index in raw.blocks()]
    assert blocks == [(10, IQ[:, 10:40].tolist()), (55, IQ[:, 55:].tolist())]


def test_a_file_per_channel_goes_from_raw_iq_to_the_true_angle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    array = "[array]\nnx = 8\nnz = 8\nchains = 4\npilots = 8\nsymbols = 16\n"
    driver = '[driver]\nkind = "replay"\nfile = "all.sigmf-collection"\npaced = false'
    (tmp_path / "c.toml").write_text(array + driver)
    hdsrt("simulate", "c.toml", "iq", "--sample-rate-hz", 2e6, "--slots", 8, "--path", "20,-10")
    collect(tmp_path, list(sigmf.fromfile("iq").read_samples().T))
    assert hdsrt("record", "c.toml", "slots").code == 0
    update = json.loads(hdsrt("estimate", "slots", "--json").out.splitlines()[-1])
    np.testing.assert_allclose(angles_in(update), [[20, -10]], atol=0.5)


def test_streams_may_be_pairs_and_name_the_writer_s_own_folder(tmp_path):
    path = collect(tmp_path, list(IQ))
    streams = [[f"/home/lab/rx.{k}", "hash"] for k in (3, 2, 1)]
    path.write_text(json.dumps({"collection": {"core:streams": streams}}))
    ((block, _),) = RawRecording(path).blocks()
    np.testing.assert_array_equal(block, IQ)


def replace_in(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: (d / "rx.2.sigmf-meta").unlink(), "stream rx.2.sigmf-meta is missing"),
        (lambda d: (d / "rx.2.sigmf-data").unlink(), "its samples.* are missing"),
        (lambda d: (d / "all.sigmf-collection").unlink(), "3 recordings and 0 collections"),
        (lambda d: replace_in(d / "rx.1.sigmf-meta", "2000000", "1000000"), "core:sample_rate"),
        (lambda d: replace_in(d / "all.sigmf-collection", "rx.2", "rx.1"), "twice"),
    ],
)
def test_an_unusable_collection_is_named(tmp_path, spoil, message):
    collect(tmp_path, list(IQ))
    spoil(tmp_path)
    with pytest.raises(InputError, match=message):
        RawRecording(pack(tmp_path))


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:xz"])
def test_a_cut_archive_is_refused(tmp_path, mode):
    for file in RECORDING.parent.glob("recording.*"):
        shutil.copy(file, tmp_path)
    path = pack(tmp_path, mode)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="truncated or damaged"):
        slots_of(path)


@pytest.mark.parametrize(
    ("kind", "message"), [(tarfile.REGTYPE, "would expand"), (tarfile.XHDTYPE, "too long")]
)
def test_a_bomb_is_refused_before_it_is_unpacked(tmp_path, kind, message):
    member = tarfile.TarInfo("a.sigmf-meta")
    member.type, member.size = kind, 1 << 30
    (tmp_path / "a.sigmf.gz").write_bytes(gzip.compress(member.tobuf() + bytes(1 << 20)))
    with pytest.raises(InputError, match=message):
        open_capture(tmp_path / "a.sigmf.gz")


def test_a_link_in_an_archive_leads_nowhere(tmp_path):
    link = tarfile.TarInfo("recording.sigmf-data")
    link.type, link.linkname = tarfile.SYMTYPE, str(RECORDING.with_suffix(".sigmf-data"))
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        archive.add(RECORDING, RECORDING.name)
        archive.addfile(link, io.BytesIO())
    with pytest.raises(InputError, match="are missing"):
        open_capture(tmp_path / "a.sigmf")


def test_a_compressed_archive_is_streamed(tmp_path):
    collect(tmp_path, [np.zeros(1 << 22, np.complex64)])
    path = pack(tmp_path, "w:gz")
    tracemalloc.start()
    samples = sum(block.size for block, _ in RawRecording(path).blocks())
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (samples, peak_bytes < 8 << 20) == (1 << 22, True)
