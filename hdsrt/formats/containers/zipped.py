"""The members of a zip file, each checked against the limits before it is unpacked."""

import io
import zipfile
from typing import IO

from hdsrt.errors import InputError
from hdsrt.formats.limits import check_expansion

# What zipfile raises for a damaged directory, beside its own BadZipFile.
_ZIP_ERRORS = (NotImplementedError, RuntimeError, ValueError, OverflowError)


class Zip:
    def __init__(self, file: IO[bytes]) -> None:
        self._size = file.seek(0, io.SEEK_END)
        try:
            self._archive = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, *_ZIP_ERRORS) as error:
            raise EOFError("the directory at its end is missing or unreadable") from error
        self.members = {member.filename: member for member in self._archive.infolist()}

    def open(self, member: zipfile.ZipInfo, name: str) -> IO[bytes]:
        """The member's content. Messages call it ``name``."""
        # zipfile sets no bound on what one read of bzip2 or LZMA expands to.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} is compressed by another method than deflate")
        check_expansion(name, min(member.compress_size, self._size), member.file_size)
        try:
            return self._archive.open(member)
        except _ZIP_ERRORS as error:
            raise EOFError(f"{name} is encrypted or unreadable") from error
