"""Finds the SigMF recordings behind a name: a pair of files, a collection, or an archive of either.

A collection's recordings hold the channels of one array, in the order of its ``core:streams``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Annotated

from pydantic import BeforeValidator, Field

from hdsrt.errors import InputError, warn
from hdsrt.formats.containers import reading
from hdsrt.formats.documents import Document, parse_document
from hdsrt.formats.limits import MOST_CHAINS
from hdsrt.formats.recording.folders import Archive, Disk, Folder
from hdsrt.formats.recording.metadata import DATA, META, Metadata, file_pair, parse_metadata

COLLECTION = ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


@dataclass(frozen=True)
class Dataset:
    """One recording's metadata, and its data file's length when that was read."""

    path: Path
    metadata: Metadata
    data_path: Path
    size: int
    folder: Folder

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The data, from the stream's position on."""
        with reading(self.data_path), self.folder.open(self.data_path) as file:
            yield file


def is_recording(path: Path) -> bool:
    return path.name.endswith((META, DATA, COLLECTION, *ARCHIVES)) or _is_stem(path)


def open_datasets(path: Path) -> list[Dataset]:
    if _is_stem(path) or not path.name.endswith((COLLECTION, *ARCHIVES)):
        return [_dataset(Disk(), path)]
    if path.suffix == COLLECTION:
        return _collection(Disk(), path)
    archive = Archive(path)
    collections, recordings = archive.find(COLLECTION), archive.find(META)
    if len(collections) == 1:
        return _collection(archive, collections[0])
    if len(recordings) != 1:
        raise InputError(
            f"{path} holds {len(recordings)} recordings and {len(collections)} collections; it "
            f"needs one recording, or one {COLLECTION} file that gives the channels' order"
        )
    return [_dataset(archive, recordings[0])]


def _is_stem(path: Path) -> bool:
    return not path.exists() and file_pair(path)[0].exists()


def _dataset(folder: Folder, stem: Path) -> Dataset:
    path, data_path = file_pair(stem)
    # Its length first: a running recorder has by then described every slot that it holds.
    size, text = folder.size(data_path), folder.text(path)
    with reading(path):
        metadata = parse_metadata(text)
        if (name := metadata.header.dataset) is not None:
            if Path(name).name != name:
                raise InputError("core:dataset must name a file beside this one")
            data_path = path.parent / name
            size = folder.size(data_path)
        if size is None:
            raise InputError(f"its samples, {data_path}, are missing")
    return Dataset(path, metadata, data_path, size, folder)


def _stream_name(stream: object) -> object:
    """SigMF gives a stream as a map of name and hash, or as a list of the two."""
    if isinstance(stream, dict):
        return stream.get("name")
    return stream[0] if isinstance(stream, list) and stream else stream


class _Streams(Document):
    names: list[Annotated[str, BeforeValidator(_stream_name)]] = Field(
        alias="core:streams", min_length=1, max_length=MOST_CHAINS
    )


class _Collection(Document):
    collection: _Streams


def _collection(folder: Folder, path: Path) -> list[Dataset]:
    text = folder.text(path)
    with reading(path):
        stems = [
            _stem_of(folder, path.parent, name)
            for name in parse_document(_Collection, text).collection.names
        ]
        if len(set(stems)) < len(stems):
            raise InputError("core:streams names one recording twice")
    first, *others = datasets = [_dataset(folder, stem) for stem in stems]
    for other in others:
        ours, theirs = first.metadata.header, other.metadata.header
        if (ours.datatype, ours.sample_rate) != (theirs.datatype, theirs.sample_rate):
            raise InputError(
                f"{other.path} differs from {first.path.name} in core:datatype or "
                "core:sample_rate, so they are not channels of one array"
            )
    if len({each.size // each.metadata.header.channels for each in datasets}) > 1:
        warn(f"{path}: its recordings differ in length; only what all of them hold is read")
    return datasets


def _stem_of(folder: Folder, parent: Path, name: str) -> Path:
    """Beside the collection, or in a folder of the recording's name, as archives have it."""
    given = Path(name)
    # The sigmf package stores the path that it was given, which holds on that machine alone.
    below = [] if given.is_absolute() or ".." in given.parts else [given]
    for stem in (*below, Path(given.name), Path(given.name, given.name)):
        if folder.size(meta_path := file_pair(parent / stem)[0]) is not None:
            return meta_path
    raise InputError(f"its stream {given.name[:80]}{META} is missing")
