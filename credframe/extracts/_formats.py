"""A file's first bytes tell its format, whatever its name."""

import re
from pathlib import Path

_READ = {
    rb"PAR1": "parquet", rb"ARROW1": "arrow", rb"\xff{4}": "arrow stream", rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
    rb"\x1f\x8b": "gzip", rb".{8}DUCK": "duckdb",
}  # fmt: skip
_OTHERS = {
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


def format_of(path: Path) -> str:
    """One that is read, or else what the file is and what to do about it."""
    with path.open("rb") as file:
        head = file.read(1024)
    start = b"".join(head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").split())  # in any Unicode encoding
    other = "json lines" if start.startswith(b'{"') else "json" if start.startswith(b"[{") else "text"
    return next((name for magic, name in (_READ | _OTHERS).items() if re.match(magic, head, re.DOTALL)), other)
