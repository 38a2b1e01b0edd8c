"""Files that take their places only once all are whole, and that leave no litter if the job is stopped."""

import io
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

from credframe._errors import CredframeError, ExtractError

_litter: set[Path] = set()
_held_signals: list[int] | None = None


def _stop(number: int, _frame: object) -> None:
    if _held_signals is not None:
        return _held_signals.append(number)
    for path in _litter:
        shutil.rmtree(path, ignore_errors=True)
    signal.signal(number, signal.SIG_DFL)
    return signal.raise_signal(number)


def _swap_handler(old: Any, new: Any) -> None:
    """A program's own handler is left alone."""
    if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == old:
        signal.signal(signal.SIGTERM, new)


def scratch_folder(parent: Path | None = None) -> Path:
    """SIGTERM removes it. Otherwise that is for `discard`."""
    _swap_handler(signal.SIG_DFL, _stop)
    path = (parent or Path(tempfile.gettempdir())) / f".credframe-{uuid4().hex}.tmp"
    _litter.add(path)
    try:
        path.mkdir(0o700)
    except OSError:
        discard(path)
        raise
    return path


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _litter.discard(folder)
    if not _litter:
        _swap_handler(_stop, signal.SIG_DFL)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    global _held_signals
    _held_signals = held = list[int]()
    try:
        yield
    finally:
        _held_signals = None
        for number in held:
            _stop(number, None)


def _cause(error: Exception, draft: Path | None) -> str | None:
    """The system's reason. Libraries reword a full disk, so the write is tried again here."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    try:
        with draft.open("ab") if draft else io.BytesIO() as file:
            file.write(bytes(1 << 20))
    except OSError as found:
        return found.strerror
    return str(error) if isinstance(error, OSError) else None


class Drafts:
    """Each `add` writes a draft. They replace their files when the block ends without an error."""

    def __init__(self) -> None:
        self._places: dict[Path, Path] = {}

    def __enter__(self) -> "Drafts":
        return self

    def add(self, location: str | os.PathLike[str], write: Callable[[Path], object]) -> None:
        """`write` may keep working files beside the path that it is given."""
        path, draft = Path(location).expanduser().resolve(), None
        if path.exists() and not path.is_file():
            raise ExtractError(f"{location} cannot be written: it is a folder or a device. Name a file.")
        try:
            draft = scratch_folder(path.parent) / "draft"  # no pattern for data files matches it
            self._places[draft] = path
            write(draft)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
        except Exception as error:
            if isinstance(error, CredframeError) or not (cause := _cause(error, draft)):
                raise
            raise ExtractError(f"{location} cannot be written: {cause}.") from None

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            with _uninterrupted():
                for draft, path in self._places.items() if kind is None else ():
                    try:
                        os.replace(draft, path)
                    except OSError as error:
                        raise ExtractError(f"{path} cannot be written: {error.strerror}.") from None
        finally:
            for draft in self._places:
                discard(draft.parent)
