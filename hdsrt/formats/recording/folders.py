"""Where SigMF files lie: on disk, or in an archive, which is read in place and in pieces."""

import gzip
import lzma
import os
import tarfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, Any

from hdsrt.errors import InputError
from hdsrt.formats.containers import reading
from hdsrt.formats.containers.flat import PIECE_BYTES, read_exactly
from hdsrt.formats.containers.zipped import Zip
from hdsrt.formats.inputs import note_input
from hdsrt.formats.limits import MOST_CHAINS, MOST_METADATA_BYTES, check_expansion
from hdsrt.formats.text import decoded, read_text

# A folder and a pair of files for every chain, and room for others.
_MOST_MEMBERS = 4 * MOST_CHAINS
# SigMF asks for UTF-8, but programs on Windows write their descriptions in its code page.
_CODE_PAGE = "cp1252"
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"\xfd7z": lzma.open}


class Folder(ABC):
    @abstractmethod
    def size(self, path: Path) -> int | None:
        """None if there is no such file."""

    @abstractmethod
    def text(self, path: Path) -> str: ...

    @abstractmethod
    def open(self, path: Path) -> AbstractContextManager[IO[bytes]]:
        """A stream whose position, which need not be 0, is at the file's first byte."""


class Disk(Folder):
    def __init__(self) -> None:
        self._measured: dict[Path, os.stat_result] = {}

    def size(self, path: Path) -> int | None:
        if not os.path.isfile(path):  # noqa: PTH113  # Path.is_file raises for an overlong name.
            return None
        note_input(path)
        self._measured[path] = path.stat()
        return self._measured[path].st_size

    def text(self, path: Path) -> str:
        return read_text(path, most_bytes=MOST_METADATA_BYTES, fallback=_CODE_PAGE)

    @contextmanager
    def open(self, path: Path) -> Iterator[IO[bytes]]:
        with path.open("rb") as file:
            # New samples must not be read by the metadata of the old ones.
            if not os.path.samestat(os.fstat(file.fileno()), self._measured[path]):
                raise InputError("it was replaced while it was being read")
            yield file


class Archive(Folder):
    """A tar, plain or through gzip or xz, or a zip. A member's path is ``<archive>/<its name>``."""

    def __init__(self, path: Path) -> None:
        self._path, self._disk = path, Disk()
        self._size = self._disk.size(path) or 0
        with reading(path):
            if not self._size:
                raise InputError("the file is missing or empty")
            with self._content() as content:
                members = content.members if isinstance(content, Zip) else dict(self._tar(content))
        self._members = {path / name.lstrip("/"): member for name, member in members.items()}

    def find(self, suffix: str) -> list[Path]:
        # macOS packs each file's attributes beside it, as ._<its name>.
        return [p for p in self._members if p.suffix == suffix and not p.name.startswith("._")]

    def size(self, path: Path) -> int | None:
        if (member := self._members.get(path)) is None:
            return None
        return member.size if isinstance(member, tarfile.TarInfo) else member.file_size

    def text(self, path: Path) -> str:
        with reading(path):
            if (size := self.size(path)) is None:
                raise InputError("the archive has no such file")
            if size > MOST_METADATA_BYTES:
                raise InputError(f"it is larger than the limit of {MOST_METADATA_BYTES:,} bytes")
            with self.open(path) as file:
                data = read_exactly(file, size)
        return decoded(data, path, _CODE_PAGE)

    @contextmanager
    def open(self, path: Path) -> Iterator[IO[bytes]]:
        member: Any = self._members[path]
        with self._content() as content:
            if isinstance(content, Zip):
                yield content.open(member, "it")
            else:
                content.seek(member.offset_data)
                yield content

    @contextmanager
    def _content(self) -> Iterator[Zip | IO[bytes]]:
        """The zip, or the bytes of the tar, told apart by content. Each call has its own."""
        with self._disk.open(self._path) as file:
            head = file.read(3)
            file.seek(0)
            try:
                yield Zip(file) if head == b"PK\x03" else _UNPACKERS.get(head, lambda f: f)(file)
            except (tarfile.TarError, lzma.LZMAError, gzip.BadGzipFile) as error:
                raise EOFError(str(error)) from error

    def _tar(self, content: IO[bytes]) -> Iterator[tuple[str, tarfile.TarInfo]]:
        """Its plain files. Links are left out, so that nothing outside the archive is read."""
        headers: Any = _Headers(content)
        try:
            with tarfile.TarFile(fileobj=headers) as tar:
                for count, member in enumerate(tar):
                    if count == _MOST_MEMBERS:
                        raise InputError(f"it holds more than the limit of {count:,} files")
                    check_expansion(member.name, self._size, tar.offset)
                    if member.isreg() and not member.issparse():
                        yield member.name, member
        except InputError:
            raise
        except (ValueError, OverflowError, IndexError, RecursionError) as error:
            raise EOFError("a header is unreadable") from error
        while content.read(PIECE_BYTES):  # To the checksum at a compressed stream's end.
            check_expansion("it", self._size, content.tell())


class _Headers:
    """A stream for listing a tar. ``tarfile`` would read a header of any length that it claims."""

    def __init__(self, content: IO[bytes]) -> None:
        self._content, self.seek, self.tell = content, content.seek, content.tell

    def read(self, count: int) -> bytes:
        if not 0 <= count <= 1 << 16:
            raise EOFError("a header is too long")
        return self._content.read(count)
