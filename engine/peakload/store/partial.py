"""The folder in which a result grows until it is whole: a lock, a journal of blocks, and the data.

The journal is only a list of claims. A block counts as done once its values have been read back and match
their checksum, so neither the order of writes nor a torn line matters.
"""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from peakload.store.atomic import put_in_place
from peakload.sweeps.fingerprint import digest

# Other names for the inputs that a user gives under these.
_SPOKEN = {
    "service_law": "service",
    "service_params": "params",
    "service_files": "the file of durations",
    "arrivals_file": "the file of arrivals",
    "arrivals_files": "the files of arrivals",
}
_ENTRY = re.compile(rb"^(\d{1,18}) ([0-9a-f]{16})$", re.MULTILINE)


class Partial:
    def __init__(self, target: Path, fingerprints: dict[str, str]) -> None:
        self.target, self._fingerprints = target, fingerprints
        self.folder = target.with_name(f"{target.name}.partial")
        self._journal, self._previous = self.folder / "journal", self.folder / "previous"

    @property
    def data(self) -> Path:
        """Named for the inputs, so that a worker left over from another sweep cannot write into it."""
        return self.folder / f"data-{digest(self._fingerprints)}"

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep other runs out. The system lets go of the lock when a process dies."""
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(
                f"{self.folder} is in the way of the partial result; move it or choose another name"
            )
        private = self.target.exists() and not self.target.stat().st_mode & 0o077
        self.folder.mkdir(0o700 if private else 0o777, exist_ok=True)
        lock = FileLock(self.folder / "lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise ValueError(
                f"another run is writing {self.target}; wait for it, stop it, or choose another name"
            ) from None
        try:
            if self._previous.exists() and not self.target.exists():
                self._previous.rename(self.target)
            yield
        finally:
            try:
                if not self.has_blocks:
                    self.clear()
                    with suppress(OSError):  # Windows keeps an open file, and a user may have added others.
                        Path(lock.lock_file).unlink()
                        self.folder.rmdir()
            finally:
                lock.release()

    @property
    def has_blocks(self) -> bool:
        try:
            with self._journal.open("rb") as journal:
                return bool(journal.readline() and journal.read(1))
        except OSError:
            return False

    def claims(self) -> tuple[dict, dict[int, int]]:
        """The seal of the data's header and the checksum of each block; nothing if the journal is damaged."""
        first, _, rest = self._journal.read_bytes().partition(b"\n")
        try:
            check, head = json.loads(first)
            if check != digest(head):
                return {}, {}
        except (ValueError, TypeError):
            return {}, {}
        before = head["inputs"]
        # An earlier release took a digest of the laws even where the other inputs say all of them.
        now = {name: before[name] for name in before if name == "service"} | self._fingerprints
        # Its blocks are as good as this release's, while the format is the same.
        now |= {name: before[name] for name in before if name == "peakload_version"}
        if changed := [name for name in now | before if before.get(name) != now.get(name)]:
            # The compiled arrivals and the blocks follow from other inputs too, which then say more.
            changed = [name for name in changed if name not in ("arrivals", "block shape")] or changed
            names = ", ".join(dict.fromkeys(_SPOKEN.get(name, name) for name in changed))
            raise ValueError(
                f"{self.folder} is the partial result of other inputs (changed: {names}); give the same "
                "inputs as then, or delete that folder to start again"
            )
        self._fingerprints = now
        return head["seal"], {int(index): int(checksum, 16) for index, checksum in _ENTRY.findall(rest)}

    def begin(self, seal: dict, checksums: dict[int, int]) -> None:
        head = {"inputs": self._fingerprints, "seal": seal}
        lines = "".join(f"{index} {checksum:016x}\n" for index, checksum in checksums.items())
        fresh = self.folder / "journal-new"
        fresh.write_bytes(f"{json.dumps([digest(head), head])}\n{lines}".encode())
        fresh.replace(self._journal)

    def record(self, index: int, checksum: int) -> None:
        with self._journal.open("ab") as journal:
            journal.write(f"{index} {checksum:016x}\n".encode())

    def finish(self, keep: list[Path]) -> None:
        """Give the data its final name. It takes over the user's files in `keep` from the old store."""
        if self.target.is_dir():
            for path in keep:
                (new := self.data / path.relative_to(self.target)).parent.mkdir(parents=True, exist_ok=True)
                remove(new)
                if path.is_dir() and not path.is_symlink():
                    shutil.copytree(path, new, symlinks=True)
                else:
                    shutil.copy2(path, new, follow_symlinks=False)
            shutil.copymode(self.target, self.data)
            # No rename replaces a folder. A run that dies between the two is put right by the next.
            remove(self._previous)
            self.target.rename(self._previous)
        try:
            put_in_place(self.data, self.target)
        finally:
            if self._previous.exists() and not self.target.exists():
                self._previous.rename(self.target)
        self.clear()

    def clear(self) -> None:
        for pattern in ("journal", "journal-new", "data-" + "[0-9a-f]" * 16 + "*", "previous"):
            for path in self.folder.glob(pattern):
                remove(path)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
