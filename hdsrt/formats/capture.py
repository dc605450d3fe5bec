"""Opens captures, recordings and codebook files, whichever a path names."""

from dataclasses import replace
from pathlib import Path

from hdsrt.errors import InputError
from hdsrt.formats.array_capture import ArrayCapture, check_beams
from hdsrt.formats.array_parts import NO_PARTS, ArrayParts
from hdsrt.formats.codebook_file import CodebookFile, codebook_in, write_codebook
from hdsrt.formats.containers import reading
from hdsrt.formats.containers.variables import AS_STORED, Variables
from hdsrt.formats.recording import Recording, is_recording
from hdsrt.formats.stored import Capture

__all__ = ["Capture", "CodebookFile", "open_capture", "read_codebook", "write_codebook"]


def read_codebook(
    path: Path | str, given: ArrayParts = NO_PARTS, variables: Variables = AS_STORED
) -> CodebookFile:
    """The codebook of a codebook file, a capture or a recording; the rest as for a capture."""
    if is_recording(Path(path)):
        return CodebookFile.of(open_capture(path, given).layout)
    with variables.open(Path(path), lone="weights") as container:
        return codebook_in(container, given)


def open_capture(
    path: Path | str,
    given: ArrayParts = NO_PARTS,
    *,
    variables: Variables = AS_STORED,
    book: CodebookFile | None = None,
) -> Capture:
    """A capture (.npz, .mat), or a recording by its .sigmf-meta, its .sigmf-data or its stem.

    ``given`` holds positions or a pattern from other files, which take the place of its own. So
    does ``book``. ``variables`` tells under which names and axes its arrays are stored.
    """
    path = Path(path)
    if not is_recording(path):
        return ArrayCapture(path, given, variables, book)
    if variables.axes.keys() - {"weights"}:
        raise InputError(f"{path} is a recording, whose axes have a fixed order")
    recording = Recording(path)
    if book is not None:
        with reading(path):
            stored, apart = recording.layout.codebook, book.codebook
            if (stored.pilots, stored.chains) != (apart.pilots, apart.chains):
                raise InputError(
                    f"it has {stored.pilots} pilots and {stored.chains} chains, but the codebook "
                    f"has weights of shape {apart.weights.shape}"
                )
            recording.layout = replace(
                recording.layout, **book.over(CodebookFile.of(recording.layout))
            )
    if given.geometry or given.pattern:
        stored = recording.layout.codebook
        with reading(path):
            codebook = given.over(ArrayParts.of(stored)).codebook()
            check_beams(codebook, stored.pilots, stored.chains)
        recording.layout = replace(recording.layout, codebook=codebook)
    return recording
