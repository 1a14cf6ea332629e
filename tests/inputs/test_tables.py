from pathlib import Path

import numpy as np
import pytest

from gridsim import InputError
from gridsim.inputs.formats.headers import read_table

CLEAN = "year,value,forêt\n1968,0.25,a\n1969,1234.5,b\n1970,,c\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": CLEAN.replace("\n", "\r").encode("cp1252"),
    "semicolons": EUROPEAN.encode(),
    "sep line": f"sep=;\n{EUROPEAN}".encode(),
    "grouped": EUROPEAN.replace("1234", "1.234").encode(),
    "spaced": EUROPEAN.replace("1234", "1\u202f234").encode(),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "percent": CLEAN.replace("0.25", "25%").replace(",,", ",NA,").encode(),
    "case and spaces": CLEAN.upper().replace(",", " , ").encode(),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n").encode(),
    "title": f"Egg survey, north\nExported,2024\n\n{CLEAN}".encode(),
    "padded title": f"Egg survey;;\n;;\n{EUROPEAN}".encode(),
    "units and comments": CLEAN.replace("\n", "\n-,(m),-\n# checked\n", 1).encode(),
    "index column": b",year,value,for\xeat\n0,1968,0.25,a\n1,1969,1234.5,b\n2,1970,,c\n",
    "trailing commas": CLEAN.replace("\n", ",\n").encode(),
}


def table_of(data):
    Path("t.csv").write_bytes(data)
    return read_table(Path("t.csv"))


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it(form):
    table = table_of(SAVED[form])
    assert table.numbers("year").tolist() == [1968, 1969, 1970]
    np.testing.assert_array_equal(table.numbers("value"), [0.25, 1234.5, np.nan])
    assert table.find("foret")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'year,value\n1,"1,234"', 'row 2, column "value": "1,234" could hold a decimal or a thousands mark'),
        (b"year;value\n1;1.234", "decimal or a thousands mark"),
        (b"year;value\n1;1,5\n2;2.5", "mixes decimal points and commas"),
        (b"year,value\n1,2\n2,1,5\n3,4", "row 3: does not have the header's 2 columns"),
        (b"year,value\n1,two", '"two" is not a number'),
        (b"year,value\n1,1e999", "is not a number"),
        (b"year,value,value\n1,2,3", '2 columns are named "value"'),
        (b'year,value,note\n1,2,"open\n2,3,x\n', "quote"),
        (b"1,2\n3,4", "names each column"),
        (b"", "is empty"),
        (b"value,year\n1,2\n#DIV/0!,3", '"#DIV/0!" is not a number'),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "is not text"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        table_of(data).numbers("value")


def test_the_size_limit(monkeypatch):
    monkeypatch.setattr("gridsim.core.limits.TABLE_BYTES", 10)
    with pytest.raises(InputError, match="over the limit"):
        table_of(CLEAN.encode())
