"""Files that take their places only once all are whole, and that leave nothing behind if the job is stopped."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from uuid import uuid4

from credframe._errors import CredframeError, ExtractError

SCRATCH_PREFIX = ".credframe-"
"""The name of every scratch folder starts with this."""

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
"""Those that end the process without unwinding it. Windows has no SIGHUP."""
_OWNER_ONLY = 0o700
_BYTES_TO_TEST_THE_DISK = 1 << 20

_SignalHandler = Callable[[int, FrameType | None], None] | signal.Handlers

_scratch_folders: set[Path] = set()
_postponed_signals: list[int] | None = None
"""The signals that came while files were being put in place. It is None at any other time."""


def _clean_up_and_stop(signal_number: int, _frame: FrameType | None) -> None:
    if _postponed_signals is not None:
        _postponed_signals.append(signal_number)
        return
    for folder in _scratch_folders:
        shutil.rmtree(folder, ignore_errors=True)
    signal.signal(signal_number, signal.SIG_DFL)
    signal.raise_signal(signal_number)


def _swap_handlers(old: _SignalHandler, new: _SignalHandler) -> None:
    """Any handler but `old` belongs to the user's program, and is left alone."""
    if threading.current_thread() is not threading.main_thread():
        return  # only the main thread can set handlers
    for stop_signal in _STOP_SIGNALS:
        if signal.getsignal(stop_signal) == old:
            signal.signal(stop_signal, new)


def scratch_folder(parent: Path | None = None) -> Path:
    """A new private folder, which lasts until `discard` or a signal to stop removes it."""
    _swap_handlers(old=signal.SIG_DFL, new=_clean_up_and_stop)
    if parent is None:
        parent = Path(tempfile.gettempdir())
    folder = parent / f"{SCRATCH_PREFIX}{uuid4().hex}.tmp"
    # The folder is listed before it is made, so that no signal can come between the two and leave it behind.
    _scratch_folders.add(folder)
    try:
        folder.mkdir(_OWNER_ONLY)
    except OSError:
        discard(folder)
        raise
    return folder


def discard(folder: Path) -> None:
    """Remove a scratch folder and all that is in it."""
    shutil.rmtree(folder, ignore_errors=True)
    _scratch_folders.discard(folder)
    if not _scratch_folders:
        _swap_handlers(old=_clean_up_and_stop, new=signal.SIG_DFL)


@contextmanager
def _signals_postponed() -> Iterator[None]:
    global _postponed_signals
    signal_numbers: list[int] = []
    _postponed_signals = signal_numbers
    try:
        yield
    finally:
        _postponed_signals = None
        for signal_number in signal_numbers:
            _clean_up_and_stop(signal_number, None)


def _system_reason(error: Exception, draft: Path | None) -> str | None:
    """The operating system's reason for a failed write. It is None if the fault lies elsewhere."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if draft is not None:
        # Libraries reword a full disk, so a write is tried again here.
        try:
            with draft.open("ab") as file:
                file.write(bytes(_BYTES_TO_TEST_THE_DISK))
        except OSError as second_error:
            return second_error.strerror
    if isinstance(error, OSError):
        return str(error)
    return None


def _flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


class Drafts:
    """Each `add` writes a draft. The drafts replace their files when the `with` block ends without an error."""

    def __init__(self) -> None:
        self._destinations: dict[Path, Path] = {}

    def __enter__(self) -> "Drafts":
        return self

    def add(self, location: str | os.PathLike[str], write: Callable[[Path], object]) -> None:
        """Have `write` make the draft of a file. It may keep working files beside the path that it is given."""
        destination = Path(location).expanduser().resolve()
        if destination.exists() and not destination.is_file():
            raise ExtractError(f"{location} cannot be written: it is a folder or a device. Name a file.")
        draft = None
        try:
            # The draft has no extension, so that no pattern for data files matches it.
            draft = scratch_folder(destination.parent) / "draft"
            self._destinations[draft] = destination
            write(draft)
            _flush_to_disk(draft)
            if destination.exists():
                shutil.copymode(destination, draft)
        except CredframeError:
            raise
        except Exception as error:
            reason = _system_reason(error, draft)
            if not reason:
                raise
            raise ExtractError(f"{location} cannot be written: {reason}.") from None

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None:
                with _signals_postponed():
                    self._put_in_place()
        finally:
            for draft in self._destinations:
                discard(draft.parent)

    def _put_in_place(self) -> None:
        for draft, destination in self._destinations.items():
            try:
                os.replace(draft, destination)
            except OSError as error:
                raise ExtractError(f"{destination} cannot be written: {error.strerror}.") from None
