"""Whether a file, a folder or a pattern takes in a path, which need not exist yet."""

import os
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from credframe.extracts._files import is_part


def takes_in(location: str, path: Path) -> bool:
    """Whether reading the location would read the path."""
    place = Path(os.path.realpath(os.path.expanduser(location)))
    # If the path is a link, both the link and what it leads to count.
    names = (path.resolve(), path.parent.resolve() / path.name)
    if place.is_dir():
        return any(name.is_relative_to(place) and is_part(name.relative_to(place)) for name in names)
    if place in names:
        return True
    is_pattern = not place.exists()
    return is_pattern and any(_matches(name.parts, place.parts) for name in names)


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Folder by folder. `**` stands for any number of them."""
    if not pattern or not parts:
        return not pattern and not parts
    first, *rest = pattern
    if first != "**":
        return fnmatch(parts[0], first) and _matches(parts[1:], rest)
    if not rest:
        return True
    return _matches(parts, rest) or _matches(parts[1:], pattern)
