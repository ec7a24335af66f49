"""What a command has finished, kept on disk until all of it is in MLflow.

Jobs may run in other processes, and the tracking server or the command itself may die. So each
finished configuration is written down first, and the next command logs whatever is left.
"""

import hashlib
import json
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from filelock import FileLock, Timeout

from lagwise.errors import InputError, progress, warn
from lagwise.files import atomic
from lagwise.pipeline.records import Record
from lagwise.pipeline.store import STORE_ERRORS, connect, reason, stated_uri
from lagwise.pipeline.tracking import Tracker

_LEDGERS = Path("outputs/unlogged")


@dataclass(frozen=True)
class Ledger:
    """`inherited` has the identities, by key, of the records that an earlier command left."""

    folder: Path
    inherited: Mapping[str, str] = field(default_factory=dict)

    def add(self, record: Record) -> Record | None:
        """The record as it is kept, or None if another job gave the same one."""
        record = replace(record, identity=self.inherited.get(record.key, record.identity))
        try:
            self.files_of(record).mkdir(parents=True)
        except FileExistsError:
            return None
        with atomic(self.folder / f"{record.key}.json") as scratch:
            scratch.write_text(json.dumps(record.to_json()), encoding="utf-8")
        return record

    def records(self) -> list[Record]:
        files = self.folder.glob("[!.]*.json")
        found = (Record.from_json(json.loads(file.read_text(encoding="utf-8"))) for file in files)
        return sorted(found, key=lambda record: record.order)

    def files_of(self, record: Record) -> Path:
        """What is put here goes to the record's parent run."""
        return self.folder / record.key

    def try_to_log(self, record: Record) -> None:
        """After one failure nothing is tried until `settle`, which reports it."""
        if not (failed := self.folder / "failed").exists():
            try:
                Tracker(*connect(record.name)).log_record(record)
            except (*STORE_ERRORS, InputError):
                failed.touch()

    def settle(self) -> dict[str, str]:
        """Log all that is missing and clear the ledger. Returns each parent's id, by label."""
        parents, trackers = {}, {}
        records = self.records()
        try:
            for record in records:
                progress.info("logging to MLflow: %s", record.label)
                if record.name not in trackers:
                    trackers[record.name] = Tracker(*connect(record.name))
                parents[record.label] = parent = trackers[record.name].log_record(record)
                trackers[record.name].client.log_artifacts(parent, str(self.files_of(record)))
            for name, tracker in trackers.items():
                tracker.log_totals([record for record in records if record.name == name])
        except (*STORE_ERRORS, InputError) as error:
            raise ConnectionError(
                f"Not all runs reached MLflow: {reason(error)} The results are kept, and the next "
                "run in this folder logs what is missing."
            ) from error
        shutil.rmtree(self.folder)
        return parents


@contextmanager
def open_ledger() -> Iterator[Ledger]:
    """A new ledger, once those that earlier commands left for the same store are settled."""
    store = hashlib.sha256((stated_uri() or "").encode()).hexdigest()[:8]
    folder = _LEDGERS.absolute() / f"{store}-{uuid.uuid4().hex}"
    inherited: dict[str, str] = {}
    for old in sorted(folder.parent.glob(f"{store}-*/")):
        # A command that is still running holds its lock.
        with suppress(Timeout), _locked(old):
            inherited |= _catch_up(Ledger(old))
    with _locked(folder):
        folder.mkdir()
        try:
            yield Ledger(folder, inherited)
        finally:
            with suppress(OSError):
                folder.rmdir()


def _catch_up(ledger: Ledger) -> dict[str, str]:
    if not ledger.folder.exists():
        return {}
    try:
        identities = {record.key: record.identity for record in ledger.records()}
        ledger.settle()
    except (ConnectionError, ValueError, KeyError, TypeError) as error:
        cause = reason(error.__cause__ or error)
        warn(f"Cannot log the runs in {ledger.folder}: {cause} Delete that folder to give them up.")
        return {}
    return identities


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    file = folder.with_suffix(".lock")
    with FileLock(file, timeout=0):
        try:
            yield
        finally:
            if not folder.exists():
                # Windows cannot remove a file that is open.
                with suppress(OSError):
                    file.unlink()
