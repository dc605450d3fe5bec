import re

import numpy as np
import pytest

from hdsrt.errors import InputError
from hdsrt.formats.tables import read_table

PLAIN = "step,phase_deg\n0,-22.5\n1,1234.25\n2,5.625\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def phases(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, ["step", "phase_deg"])
    assert table.integers("step").tolist() == list(range(len(table)))
    return table.numbers("phase_deg")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        GERMAN,
        f"sep=;\nMessung März;\n;\n{GERMAN};\n\n".encode("cp1252"),
        GERMAN.replace("1234", "1.234").replace("-", "\N{MINUS SIGN}"),
        GERMAN.replace("1234", "1\N{NARROW NO-BREAK SPACE}234"),
        PLAIN.replace("1234.25", '"1,234.25"'),
        PLAIN.replace("step,phase_deg", ' Step , "Phase (°)"'),
        PLAIN.replace("\n1,", "\n\n# moved the mirror\nstep,phase_deg\n1.0,"),
        PLAIN.replace("\n", ",,\n"),
        'phase [degrees],note,step\n"-22,5","a, b",0\n"1,23425E+03",,1\n"5,625",x,2',
    ],
)
def test_spreadsheet_forms_load_alike(tmp_path, content):
    np.testing.assert_array_equal(phases(tmp_path, content), [-22.5, 1234.25, 5.625])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("step,phase\n0,1\n", "'phase' does not name its unit"),
        ("step,other\n0,1\n", "no column phase_deg"),
        ("step;phase_deg\n0;1,234\n", "line 2: phase_deg '1,234' is ambiguous"),
        ("step,phase_deg\n0,22,5\n", "line 2: 3 cells under 2 column names"),
        ("step,phase_deg,\n0,22,5,\n", "line 2: 3 cells under 2 column names"),
        ("title\n\nstep,phase_deg\n0,1\n\n1,#DIV/0!\n", "line 6: phase_deg must be a number"),
        ("step,phase_deg\n0,1\n#REF!,2\n", "line 3: step must be a number"),
        ("step,phase_deg\n0,nan\n", "must be a number"),
        ("step,phase_deg\n0,1e999\n", "must be a number"),
        ("step,phase_deg\n0,1.2.2024\n", "must be a number"),
        ("step,phase_deg\n0\n", "line 2: phase_deg is empty"),
        ("step,phase_deg\n0.5,1\n", "step must be a whole number"),
        ("step,phase_deg,Step\n0,1,1\n", "two columns are named step"),
        ("step,phase_deg\n", "no rows"),
        (b"PK\x03\x04\x14\x00", "a workbook"),
    ],
)
def test_doubt_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        phases(tmp_path, content)
