"""Files as people save them, in; files that they can open, out."""

from credframe.extracts._claims import experience
from credframe.extracts._read import read
from credframe.extracts._triangle import triangle
from credframe.extracts._wide import from_wide, from_wide_triangle
from credframe.extracts._write import write

__all__ = ["experience", "from_wide", "from_wide_triangle", "read", "triangle", "write"]
