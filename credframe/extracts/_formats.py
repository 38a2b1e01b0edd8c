"""A file's first bytes tell its format, whatever its name."""

import re
from pathlib import Path

_BYTES_TO_LOOK_AT = 1024
_BYTES_OF_BYTE_ORDER_MARKS = b"\xef\xbb\xbf\xff\xfe"

_READABLE_FORMATS = {
    rb"PAR1": "parquet",
    rb"ARROW1": "arrow",
    rb"\xff{4}": "arrow stream",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
    rb"\x1f\x8b": "gzip",
    rb".{8}DUCK": "duckdb",
}
"""The pattern of a file's first bytes, and the name of its format."""

_UNREADABLE_FORMATS = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "a Stata file. Save it as CSV, with `export delimited`",
    rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00": "an R data file. Load it in R, and save the table with `write.csv`",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file. Save it as CSV, with PROC EXPORT",
    rb"\$FL[23]": "an SPSS file. Save it as CSV",
    rb"SQLite format 3": "a SQLite database. Export the table as CSV",
    rb".{4}Standard (Jet|ACE) DB": "an Access database. Export the table as CSV or xlsx",
    rb"\x80[\x02-\x05][\x95c]": "a Python pickle. Save the table with `to_parquet`",
    rb"\x89HDF": "an HDF5 file. Save the table as Parquet or CSV",
    rb"ORC[\x00-\x1f]|Obj\x01": "an ORC or Avro file. Save it as Parquet",
    rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": "compressed, and not by gzip. Unpack it",
    rb"%PDF-": "a PDF. Ask for the table as CSV or xlsx",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "HTML or XML. Open it in Excel, and save it as xlsx or CSV",
}
"""The pattern of a file's first bytes, and the words that complete "The file is ..."."""


def format_of(path: Path) -> str:
    """The name of the file's format. If that cannot be read, it is what the file is and what to do about it."""
    with path.open("rb") as file:
        first_bytes = file.read(_BYTES_TO_LOOK_AT)
    for signature, file_format in (_READABLE_FORMATS | _UNREADABLE_FORMATS).items():
        if re.match(signature, first_bytes, re.DOTALL):
            return file_format

    opening = _first_characters(first_bytes)
    if opening.startswith(b'{"'):
        return "json lines"
    if opening.startswith(b"[{"):
        return "json"
    return "text"


def _first_characters(first_bytes: bytes) -> bytes:
    """The start of a text in any Unicode encoding, as ASCII without white space."""
    # UTF-16 and UTF-32 write an ASCII character as itself, padded with zeros.
    unpadded = first_bytes.replace(b"\0", b"")
    unmarked = unpadded.lstrip(_BYTES_OF_BYTE_ORDER_MARKS)
    return b"".join(unmarked.split())
