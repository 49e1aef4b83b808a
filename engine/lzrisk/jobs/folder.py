"""A job's folder: its lock, its finished shards, and the swap of one run's files for the next's.

All work is done under `.lzrisk`. To publish, the old files leave, manifest first, and then the new
ones arrive, manifest last. So the folder never holds files of two runs, a manifest means that its
run is whole, and whoever comes next can finish a swap that was cut short.
"""

import contextlib
import json
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock
import pyarrow as pa

from lzrisk.errors import InputError
from lzrisk.jobs.plans import file_hash
from lzrisk.jobs.shards import Shard
from lzrisk.tables.files import reading, replacing, writing

MANIFEST = "manifest.json"
OUTPUTS = (
    "results.parquet", "errors.csv", "cashflows.parquet", "risk.parquet", "scenarios.parquet",
    "value_at_risk.csv", "exposure.parquet", "calibration.csv", "calibrated_model.toml",
    "report.html",
)  # fmt: skip
_CLEARED = ".cleared"


class Folder:
    def __init__(self, out: Path) -> None:
        self.out, self._own = out, out / ".lzrisk"
        self.draft, self._ready, self._retired, self._shards = (
            self._own / name for name in ("draft", "ready", "retired", "shards")
        )

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The system holds the lock for as long as the process lives, and no longer."""
        with contextlib.ExitStack() as stack:
            with writing(self.out):
                self._own.mkdir(parents=True, exist_ok=True)
                try:
                    stack.enter_context(filelock.FileLock(self._own / "lock", timeout=0))
                except filelock.Timeout:
                    raise InputError(f"{self.out}: another run is using this folder") from None
            yield

    def manifest(self) -> dict[str, Any]:
        """Of the last run that was published here; empty if there is none.

        If someone has removed it, our own copy vouches for the files that are still as written.
        """
        if (self.out / MANIFEST).exists() or not (copy := read_manifest(self._own / MANIFEST)):
            return read_manifest(self.out / MANIFEST)
        present = (name for name in _listed(copy) if (self.out / name).is_file())
        digests = {name: file_hash(self.out / name) for name in present}
        return copy | {"outputs": dict(digests.items() & copy["outputs"].items())}

    def check_room(self, names: Iterable[str], inputs: Iterable[Path]) -> None:
        """A file that no run wrote is never replaced, and neither is an input."""
        if self._ready.exists():
            return
        ours = _listed(self.manifest())
        for name in (*names, MANIFEST):
            if (self.out / name).exists() and name not in ours:
                raise InputError(
                    f"{self.out / name}: no run of lzrisk wrote this; move it, or choose another"
                    " out"
                )
        for path in inputs:
            if path.resolve().parent == self.out.resolve() and path.name in ours:
                raise InputError(
                    f"{path}: is an input, and this run would replace it; copy it elsewhere"
                )

    def begin(self, fingerprint: str) -> None:
        """Shards of any other inputs go."""
        with writing(self.out):
            for stale in self._shards.iterdir() if self._shards.is_dir() else ():
                if stale.name != fingerprint:
                    _remove(stale)
            _remove(self.draft)
            self.draft.mkdir()
        self._current = self._shards / fingerprint

    def finished(self, number: int) -> dict[str, Any] | None:
        """A shard's counts and warnings, if all its files are there and whole."""
        with contextlib.suppress(OSError, ValueError, KeyError):
            record: dict[str, Any] = json.loads(self._shard(number, "done.json").read_bytes())
            if all(
                self._shard(number, name).stat().st_size == size
                for name, size in record["sizes"].items()
            ):
                return record
        return None

    def save(self, number: int, shard: Shard) -> None:
        sizes = {}
        for name, table in shard.tables.items():
            path, options = (
                self._shard(number, f"{name}.arrow"),
                pa.ipc.IpcWriteOptions(compression="lz4"),
            )
            with (
                replacing(path) as draft,
                pa.ipc.new_stream(draft, table.schema, options=options) as writer,
            ):
                writer.write_table(table)
            sizes[path.name] = path.stat().st_size
        with replacing(self._shard(number, "done.json")) as draft:
            draft.write_text(
                json.dumps({"sizes": sizes, "counts": shard.counts, "warnings": shard.warnings})
            )

    def load(self, number: int, name: str, *, empty: bool = False) -> pa.Table:
        path = self._shard(number, f"{name}.arrow")
        with reading(path), pa.OSFile(str(path)) as stream:
            reader = pa.ipc.open_stream(stream)
            return reader.schema.empty_table() if empty else reader.read_all()

    def discard_shards(self) -> None:
        with writing(self.out):
            _remove(self._shards)

    def publish(self) -> None:
        with writing(self.out):
            self.draft.rename(self._ready)
        self.finish_publishing()

    def finish_publishing(self) -> bool:
        """Whether there was anything to finish. Every step may be repeated."""
        if not self._ready.exists():
            return False
        with writing(self.out):
            if (self._ready / MANIFEST).exists():
                self._swap()
            for leftover in (self._retired, self._shards, self._ready):
                _remove(leftover)
        return True

    def _swap(self) -> None:
        if not (self._ready / _CLEARED).exists():
            self._retired.mkdir(exist_ok=True)
            for name in _listed(read_manifest(self._retired / MANIFEST) or self.manifest()):
                with contextlib.suppress(FileNotFoundError):
                    (self.out / name).replace(self._retired / name)
            shutil.copyfile(self._ready / MANIFEST, self._own / MANIFEST)
            (self._ready / _CLEARED).touch()
        for name in (*OUTPUTS, MANIFEST):
            if (self._ready / name).exists():
                if (self.out / name).exists():
                    raise InputError(
                        f"{self.out / name}: no run of lzrisk wrote this; move it, and run again"
                    )
                (self._ready / name).rename(self.out / name)

    def _shard(self, number: int, name: str) -> Path:
        return self._current / f"{number:06d}" / name


def read_manifest(path: Path) -> dict[str, Any]:
    """Empty unless it is one of ours."""
    with contextlib.suppress(OSError, ValueError):
        manifest = json.loads(path.read_bytes())
        if (
            isinstance(manifest, dict)
            and {"format_version", "outputs", "fingerprint"} <= manifest.keys()
        ):
            return manifest
    return {}


def _listed(manifest: dict[str, Any]) -> list[str]:
    """Only names that a job writes: an edited manifest must not cost anyone a file."""
    return (
        [MANIFEST, *(name for name in OUTPUTS if name in manifest["outputs"])] if manifest else []
    )


def _remove(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)
