"""Study files: a zip of arrays and a JSON header, with no pickle. docs/study-files.md has the format."""

import glob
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

from gsa_fast._base.checks import Array, integer
from gsa_fast._base.ranges import Ranges
from gsa_fast._engine.plan import check_sums
from gsa_fast._engine.study.ledger import Ledger
from gsa_fast._engine.sums.tree import Node, SumTree

FORMAT = "gsa_fast study"
VERSION = 1
_HEADER = "study.json"
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, AttributeError,
    ArithmeticError, RuntimeError,
)  # fmt: skip


class _Refusal(ValueError):
    """A message about a file that needs no rewording."""


def _arrays(ledger: Ledger) -> dict[str, Array]:
    n_outputs = math.prod(ledger.shape or ())
    nodes = sorted(ledger.tree.nodes, key=lambda node: node[:2])
    held_ids, held_outputs = ledger.held.contents()
    recent_ids, recent_digests = ledger.recent.contents()
    kept = ledger.outputs()
    sums = np.empty((len(nodes), ledger.plan.n_terms, n_outputs))
    for row, node in zip(sums, nodes, strict=True):
        row[...] = node.sums
    return {
        "done": ledger.done.edges,
        "centre": np.empty(0) if ledger.centre is None else ledger.centre,
        "nodes": np.array([node[:3] for node in nodes], np.int64).reshape(-1, 3),
        "sums": sums,
        "held_ids": held_ids,
        "held_outputs": np.broadcast_to(held_outputs, (len(held_ids), n_outputs)),
        "recent_ids": recent_ids,
        "recent_digests": recent_digests,
        "outputs": np.empty((0, ledger.plan.n_runs, n_outputs)) if kept is None else kept[1],
    }


def write(path: Path, identity: dict[str, Any], ledger: Ledger) -> None:
    """Replace the file in one step, so that a crash leaves either the old study or the new."""
    header = {"format": FORMAT, "version": VERSION, **identity, "layout": ledger.plan.layout}
    header |= {"asked": ledger.asked, "output_shape": ledger.shape, "remarks": ledger.remarks}
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name}.{os.urandom(4).hex()}.partial")
    try:
        with open(partial, "xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_HEADER, json.dumps(header))
                for name, array in _arrays(ledger).items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(
                            member, np.ascontiguousarray(array), (1, 0), allow_pickle=False
                        )
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            os.chmod(partial, target.stat().st_mode)
        os.replace(partial, target)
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

    def refusal(self, why: str) -> ValueError:
        return _Refusal(f"{self.path} {why}. It was left as it is.")

    def _member(self, name: str) -> bytes:
        # Members are stored as they are, so reading takes no more memory than the file's own size.
        if self._archive.getinfo(name).compress_type != zipfile.ZIP_STORED:
            raise ValueError(f"{name} is compressed")
        return self._archive.read(name)

    def _array(self, name: str, dtype: Any, *shape: int) -> Array:
        """Read an array of a known type and shape. An extent of -1 may be anything."""
        import io

        data = io.BytesIO(self._member(f"{name}.npy"))
        np.lib.format.read_magic(data)
        found, column_major, kind = np.lib.format.read_array_header_1_0(data)
        expected = tuple(have if want < 0 else want for want, have in zip(shape, found, strict=True))
        if column_major or kind.newbyteorder("=") != dtype or found != expected:
            raise ValueError(f"{name} has the wrong type or shape")
        return np.frombuffer(data.getbuffer(), kind, offset=data.tell()).reshape(found).astype(dtype)

    def restore(self, ledger: Ledger, most_blocks: int) -> Ledger:
        """Fill an empty ledger, checking that the parts agree with each other."""
        plan, header = ledger.plan, self.header
        if header["layout"] != plan.layout:
            raise ValueError("its sums do not fit its options")
        if header["output_shape"] is not None:
            ledger.shape = tuple(integer("output_shape", size) for size in header["output_shape"])
        n_outputs = math.prod(ledger.shape or ())
        check_sums("The study", plan.n_terms, n_outputs)
        ledger.asked = integer("asked", header["asked"], minimum=0)
        ledger.remarks = {str(topic): str(text) for topic, text in header["remarks"].items()}
        ledger.done = Ranges(self._array("done", np.int64, -1))
        centre = self._array("centre", float, -1)
        ledger.centre = centre if len(centre) else None
        places = self._array("nodes", np.int64, -1, 3).tolist()
        sums = self._array("sums", float, len(places), plan.n_terms, n_outputs)
        ledger.tree = SumTree(Node._make([*place, row]) for place, row in zip(places, sums, strict=True))
        ids = self._array("held_ids", np.int64, -1)
        sound = (
            len(centre) in (0, n_outputs)
            and len(ledger.done.edges) % 2 == 0
            and (np.diff(ledger.done.edges, prepend=-1) > 0).all()
            and ledger.done.stop <= ledger.asked <= most_blocks
            and all(0 <= level <= 40 and 0 < size <= 2**level and 0 <= index << level < ledger.done.stop
                    for level, index, size in places)
            and sum(size for _, _, size in places) == ledger.done.size
            and (np.diff(ids, prepend=-1) > 0).all()
            and (ids <= ledger.asked * plan.n_runs).all()
            and not ledger.done.holds(ids // plan.n_runs).any()
        )  # fmt: skip
        if not sound or len(ledger.held.add(ids, self._array("held_outputs", float, len(ids), n_outputs))[0]):
            raise ValueError("its parts contradict each other")
        ids = self._array("recent_ids", np.int64, -1)
        ledger.recent.add(ids, self._array("recent_digests", np.uint64, len(ids)))
        if ledger.kept is not None and ledger.done.size:
            y = self._array("outputs", float, ledger.done.size, plan.n_runs, n_outputs)
            ledger.kept.append(
                (np.concatenate([np.arange(*span) for span in ledger.done.edges.reshape(-1, 2)]), y)
            )
        return ledger


@contextmanager
def reading(path: Path) -> Iterator[StudyFile]:
    """Open a study file. Whatever goes wrong inside the block becomes one message about the file."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                yield StudyFile(path, archive)
        except _Refusal as refusal:
            raise ValueError(str(refusal)) from None
        except (*_DAMAGE, OSError) as error:
            raise ValueError(
                f"{path} is damaged, cut short or not a gsa_fast study "
                f"({error!s:.200}). It was left as it is."
            ) from None
