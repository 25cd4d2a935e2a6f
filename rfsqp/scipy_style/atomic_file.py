"""A file that a kill leaves whole, the old or the new, since a draft takes its place at once."""

import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


class AtomicFile:
    def __init__(self, path: Path) -> None:
        self.path, self.prefix = path, f".rfsqp-{zlib.crc32(os.fsencode(path.name)):08x}-"

    def prepare(self) -> None:
        """Raises if no draft can be written. Removes those that a kill has left."""
        with self._draft(b"\0"):
            pass
        with suppress(OSError), self._folder_lock(is_shared=False):
            for draft in self.path.parent.glob(f"{self.prefix}*.tmp"):
                draft.unlink()

    def write(self, content: bytes) -> None:
        with self._draft(content) as draft:
            with suppress(OSError):
                draft.chmod(stat.S_IMODE(self.path.stat().st_mode))
            os.replace(draft, self.path)

    @contextmanager
    def _draft(self, content: bytes) -> Iterator[Path]:
        """A new file in the same folder, whose content has reached the disk."""
        draft = self.path.with_name(f"{self.prefix}{os.urandom(6).hex()}.tmp")
        with ExitStack() as stack:
            with suppress(OSError):
                stack.enter_context(self._folder_lock(is_shared=True))
            with draft.open("xb") as file:
                stack.callback(draft.unlink, missing_ok=True)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            yield draft

    @contextmanager
    def _folder_lock(self, is_shared: bool) -> Iterator[None]:
        """Runs with a live draft share it. To clean up takes it whole, or else is not done."""
        folder = os.open(self.path.parent, os.O_RDONLY)  # Windows refuses, and has no fcntl.
        try:
            import fcntl

            fcntl.flock(folder, fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield
        finally:
            os.close(folder)
