"""Fuzzes one file reader with atheris (``pip install atheris``), from the repository's root:

    python -m tests.fuzz.fuzz_files mat5 -max_total_time=60

The readers' names are in tests/support/file_readers.py. Further arguments go to libFuzzer.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["hdsrt.formats"]):
    from tests.support import file_readers


def main(reader, *options):
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as scratch:
        directory = Path(scratch)
        (corpus := directory / "corpus").mkdir()
        for number, data in enumerate(file_readers.valid_inputs(directory)[reader]):
            (corpus / str(number)).write_bytes(data)

        def read(data):
            file_readers.read(reader, data, directory)

        atheris.Setup(
            [sys.argv[0], "-timeout=20", "-rss_limit_mb=1500", *options, str(corpus)], read
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
