"""Study files: a zip of arrays and a JSON header, with no pickle. docs/study-files.md has the format."""

import glob
import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from gsa_fast._base import files
from gsa_fast._base.checks import Array, integer
from gsa_fast._base.ranges import Ranges
from gsa_fast._base.shapes import describe_axes, stored_shape
from gsa_fast._engine.study.course import Course, Entry, OtherRoundsError
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._engine.study.sums import SumLedger
from gsa_fast._engine.sums.tree import Node, SumTree

FORMAT = "gsa_fast study"
VERSION = 2
_HEADER = "study.json"
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, AttributeError,
    ArithmeticError, RuntimeError,
)  # fmt: skip


class _Refusal(ValueError):
    """A message about a file that needs no rewording."""


def _arrays(course: Course) -> dict[str, Array]:
    ledger = course.ledger
    n_outputs, kept = math.prod(ledger.shape or ()), ledger.outputs()
    held_ids, held_outputs = ledger.held.contents()
    recent_ids, recent_digests = ledger.recent.contents()
    arrays = {
        "log": np.concatenate([np.empty(0), *(part.ravel() for entry in course.log for part in entry.kept)]),
        "void": np.empty(0, bool) if ledger.void is None else ledger.void,
        "done": ledger.done.edges,
        "cut_short": ledger.cut_short.edges,
        "held_ids": held_ids,
        "held_outputs": np.broadcast_to(held_outputs, (len(held_ids), n_outputs)),
        "recent_ids": recent_ids,
        "recent_digests": recent_digests,
        "outputs": np.empty((0, ledger.plan.n_runs, n_outputs)) if kept is None else kept[1],
    }
    if isinstance(ledger, SumLedger):
        nodes = sorted(ledger.tree.nodes, key=lambda node: node[:2])
        arrays["centre"] = np.empty(0) if ledger.centre is None else ledger.centre
        arrays["failed"] = np.array(sorted(ledger.failed.values()), np.int64)
        arrays["early_outputs"] = ledger.early_outputs()[1]
        arrays["nodes"] = np.array([node[:3] for node in nodes], np.int64).reshape(-1, 3)
        arrays["sums"] = np.empty((len(nodes), ledger.plan.n_terms, n_outputs))
        for row, node in zip(arrays["sums"], nodes, strict=True):
            row[...] = node.sums
    return arrays


def write(path: Path, identity: dict[str, Any], course: Course) -> None:
    """Replace the file in one step, so that a crash leaves either the old study or the new."""
    ledger = course.ledger
    header = {"format": FORMAT, "version": VERSION, **identity}
    header["rounds"] = [[entry.mark, [part.shape for part in entry.kept]] for entry in course.log]
    header |= {"layout": course.round and ledger.plan.layout, "first_id": ledger.first_id}
    header |= {
        "asked": ledger.asked,
        "output_shape": ledger.shape,
        "output_axes": describe_axes(ledger.shape),
    }
    header |= {"remarks": ledger.remarks, "first_failed": ledger.first_failed}
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name}.{os.urandom(4).hex()}.partial")
    try:
        with open(partial, "xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_HEADER, json.dumps(header))
                for name, array in _arrays(course).items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(
                            member, np.ascontiguousarray(array), (1, 0), allow_pickle=False
                        )
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            os.chmod(partial, target.stat().st_mode)
        files.replace(partial, target)
    except OSError as error:
        intact = " The file there is as it was." if target.exists() else ""
        raise OSError(
            error.errno, f"Cannot save the study to {path}: {error.strerror or error}.{intact}"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def clear_partial(path: Path) -> None:
    """Remove what a process that was killed while saving has left beside the file."""
    target = Path(os.path.realpath(path))
    for leftover in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.partial"):
        with suppress(OSError):
            leftover.unlink()


class StudyFile:
    """An open study file."""

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.path, self._archive = path, archive
        self.header = json.loads(self._member(_HEADER))
        if self.header["format"] != FORMAT:
            raise ValueError("another format")
        if integer("version", self.header["version"]) > VERSION:
            raise self.refusal(f"has format version {self.header['version']}, which needs a newer gsa_fast")
        self._absent = (
            ("log", "cut_short", "void", "failed", "early_outputs") if self.header["version"] == 1 else ()
        )
        if self._absent:  # version 1 is a study of one round
            named = 0 if "failure" in self.header["remarks"] else None
            self.header |= {"rounds": [], "first_id": 0, "first_failed": named}

    def refusal(self, why: str) -> ValueError:
        return _Refusal(f"{self.path} {why}. It was left as it is.")

    def _member(self, name: str) -> bytes:
        # Members are stored as they are, so reading takes no more memory than the file's own size.
        if self._archive.getinfo(name).compress_type != zipfile.ZIP_STORED:
            raise ValueError(f"{name} is compressed")
        return self._archive.read(name)

    def _array(self, name: str, dtype: Any, *shape: int) -> Array:
        """Read an array of a known type and shape. An extent of -1 may be anything."""
        if name in self._absent:
            return np.empty(0, dtype)
        data = io.BytesIO(self._member(f"{name}.npy"))
        np.lib.format.read_magic(data)
        found, column_major, kind = np.lib.format.read_array_header_1_0(data)
        expected = tuple(have if want < 0 else want for want, have in zip(shape, found, strict=True))
        if column_major or kind.newbyteorder("=") != dtype or found != expected:
            raise ValueError(f"{name} has the wrong type or shape")
        return np.frombuffer(data.getbuffer(), kind, offset=data.tell()).reshape(found).astype(dtype)

    def log(self) -> list[Entry]:
        """Return the rounds that are over."""
        values, at, entries = self._array("log", float, -1), 0, []
        values.flags.writeable = False
        for mark, shapes in self.header["rounds"]:
            kept = []
            for shape in shapes:
                size = math.prod(integer("a shape", extent, minimum=0) for extent in shape)
                kept.append(values[at : (at := at + size)].reshape(shape))
            entries.append(Entry(mark, tuple(kept)))
        _require(at == len(values))
        return entries

    def _ranges(self, name: str) -> Ranges:
        edges = self._array(name, np.int64, -1)
        _require(len(edges) % 2 == 0 and (np.diff(edges, prepend=-1) > 0).all())
        return Ranges(edges)

    def restore(self, course: Course, most_blocks: int) -> None:
        """Fill the empty ledger of a course that has followed `log`, checking that the parts agree."""
        ledger, header = course.ledger, self.header
        if header["output_shape"] is not None:
            sizes = [integer("output_shape", size) for size in header["output_shape"]]
            ledger.expect(stored_shape(sizes, header.get("output_axes")))
        ledger.first_id = integer("first_id", header["first_id"], minimum=0)
        _require(ledger.first_id < 2**62 and (bool(course.log) or not ledger.first_id))
        ledger.remarks = {str(topic): str(text) for topic, text in header["remarks"].items()}
        if header["first_failed"] is not None:
            ledger.first_failed = integer("first_failed", header["first_failed"], minimum=0)
        void = self._array("void", bool, -1)
        _require(len(void) in (0, math.prod(ledger.shape or ())))
        ledger.void = void if len(void) else None
        ids = self._array("recent_ids", np.int64, -1)
        ledger.recent.add(ids, self._array("recent_digests", np.uint64, len(ids)))
        if header["layout"] is None and course.log:
            return  # it had ended, though a larger budget may take it further
        if course.round is None or header["layout"] != ledger.plan.layout:
            raise OtherRoundsError if course.log else ValueError("its sums do not fit its options")
        self._restore_runs(ledger, course.round.stop or most_blocks)
        if isinstance(ledger, SumLedger):
            self._restore_sums(ledger)

    def _restore_runs(self, ledger: Ledger, most_blocks: int) -> None:
        n_runs, n_outputs = ledger.plan.n_runs, math.prod(ledger.shape or ())
        ledger.asked = integer("asked", self.header["asked"], minimum=0)
        ledger.done, ledger.cut_short = self._ranges("done"), self._ranges("cut_short")
        ids = self._array("held_ids", np.int64, -1)
        _require(
            ledger.start <= ledger.done.first_gap
            and max(ledger.done.stop, ledger.cut_short.stop) <= ledger.asked <= most_blocks
            and (np.diff(ids, prepend=-1) > 0).all()
            and (ids <= ledger.asked * n_runs).all()
            and not ledger.done.holds(ids // n_runs).any()
        )
        ledger.held.add(ids, self._array("held_outputs", float, len(ids), n_outputs))
        if ledger.kept is not None and ledger.n:
            y = self._array("outputs", float, ledger.n, n_runs, n_outputs)
            ledger.kept.append((_finished_blocks(ledger), y))

    def _restore_sums(self, ledger: SumLedger) -> None:
        n_outputs, centre = math.prod(ledger.shape or ()), self._array("centre", float, -1)
        places = self._array("nodes", np.int64, -1, 3).tolist()
        sums = self._array("sums", float, len(places), ledger.plan.n_terms, n_outputs)
        _require(len(centre) in (0, n_outputs) and sum(size for _, _, size in places) == ledger.done.size)
        for level, index, size in places:
            _require(0 <= level <= 40 and 0 < size <= 2**level and 0 <= index << level < ledger.done.stop)
        ledger.centre = centre if len(centre) else None
        ledger.void = np.isnan(centre) if len(centre) else ledger.void
        ledger.failed = {
            run // ledger.plan.n_runs: run for run in self._array("failed", np.int64, -1).tolist()
        }
        if len(early := self._array("early_outputs", float, -1, ledger.plan.n_runs, n_outputs)):
            _require(len(early) == ledger.n)
            ledger.early = [(_finished_blocks(ledger), early)]
        ledger.tree = SumTree(Node._make([*place, row]) for place, row in zip(places, sums, strict=True))


def _finished_blocks(ledger: Ledger) -> Array:
    spans = np.maximum(ledger.done.edges, ledger.start).reshape(-1, 2)
    return np.concatenate([np.arange(*span) for span in spans])


def _require(sound: Any) -> None:
    if not sound:
        raise ValueError("its parts contradict each other")


@contextmanager
def reading(path: Path) -> Iterator[StudyFile]:
    """Open a study file. Whatever goes wrong inside the block becomes one message about the file."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                yield StudyFile(path, archive)
        except _Refusal as refusal:
            raise ValueError(str(refusal)) from None
        except OtherRoundsError:
            raise ValueError(
                f"{path} holds rounds of runs that its method does not choose here. It is damaged, or a "
                "close choice fell the other way on the machine that wrote it. It was left as it is."
            ) from None
        except (*_DAMAGE, OSError) as error:
            raise ValueError(
                f"{path} is damaged, cut short or not a gsa_fast study ({error!s:.200}). "
                "It was left as it is."
            ) from None
