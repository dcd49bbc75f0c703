"""Checkpoints: all that a run needs to go on, on any number of ranks.

Each rank saves its own nodes under their numbers in the mesh. `checkpoint.json` names the files
of the last complete save, and is replaced only once they are all on disk.
"""

import hashlib
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from permeation_fe.case import to_table
from permeation_fe.case.model import Case, MeshFile
from permeation_fe.errors import CaseError
from permeation_fe.geometry.mesh import ENTRY, EXIT, Mesh
from permeation_fe.solver.parallel import Comm, on_all, on_root
from permeation_fe.solver.record import StageRecord, Start
from permeation_fe.solver.run import Run
from permeation_fe.solver.system import Clock
from permeation_fe.storage.atomic import replace_file, writing
from permeation_fe.storage.formats import json_text, read_json

INDEX = "checkpoint.json"
_MESH = "mesh.npz"
_MESH_ARRAYS = ("points", "cells", "regions")
_NODAL = ("u", "content", "occupancy", "u_extremes")
_ON_FACES = ("held", "old", "value", "inflow")


class Checkpoint:
    """A folder that holds the checkpoint of one case. Every method is collective."""

    def __init__(self, folder: Path, case: Case, tolerance: float, comm: Comm | None) -> None:
        self._folder, self._comm = folder, comm
        self._identity = on_root(comm, lambda: _identity(case, tolerance))
        self._saved: dict[str, Any] | None = None

    def find(self) -> bool:
        """Whether there is a checkpoint to go on from. That of another case is refused."""
        index = self._folder / INDEX
        self._saved = on_root(self._comm, lambda: read_json(index) if index.exists() else None)
        if self._saved is None:
            return False
        stored = self._saved.get("identity", {})
        if changed := [
            key
            for key in {**stored, **self._identity}
            if stored.get(key) != self._identity.get(key)
        ]:
            raise CaseError(
                f"{index}: the case has changed since this checkpoint, in {', '.join(changed)}. "
                "Undo the change, or start afresh without --resume."
            )
        return True

    def load_mesh(self, materials: tuple[str, ...]) -> Mesh:
        """The mesh that the run started on. Not collective."""
        with self._reading(_MESH) as file:
            arrays = {name: file[name] for name in _MESH_ARRAYS}
            return Mesh(
                cell_type=str(file["cell_type"]),  # type: ignore[arg-type]
                axisymmetric=bool(file["axisymmetric"]),
                notes=tuple(file["notes"].tolist()),
                materials=materials,
                faces={name: file[name] for name in (ENTRY, EXIT)},
                **arrays,
            )

    def start(self, mesh: Mesh) -> None:
        """Begin afresh on this mesh. Not collective."""
        with writing(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / INDEX).unlink(missing_ok=True)
        arrays = {
            name: getattr(mesh, name) for name in (*_MESH_ARRAYS, "cell_type", "axisymmetric")
        }
        self._store(_MESH, {**arrays, **mesh.faces, "notes": np.array(mesh.notes, dtype=str)})

    def save(self, run: Run) -> None:
        """Save the last accepted state."""
        system, comm = run.system, self._comm
        number = self._saved["number"] + 1 if self._saved else 1
        parts = [f"state_{number}_{rank}.npz" for rank in range(1 if comm is None else comm.size)]
        nodes = run.engine.assembly.nodes
        own = {"nodes": nodes, "face_nodes": nodes[system.faces["node"]]}
        own |= {name: getattr(system.history, name) for name in (*_NODAL, "occupancy_extremes")}
        own |= {f"face_{name}": system.faces[name] for name in _ON_FACES}
        own["log"] = system.log[: system.clock.row + 1]
        on_all(comm, lambda: self._store(parts[0 if comm is None else comm.rank], own))
        earlier = self._saved or {"stages": [], "parts": []}
        self._saved = {
            "identity": self._identity,
            "number": number,
            "parts": parts,
            "stages": [_figures(record) for record in run.records],
            "start": run.start and run.start._asdict(),
            # As text, since JSON has no infinity.
            "clock": {
                name: repr(float(getattr(system.clock, name))) for name in Clock.__annotations__
            },
        }
        on_root(comm, lambda: self._commit(run, earlier))

    def _commit(self, run: Run, earlier: dict[str, Any]) -> None:
        assert self._saved is not None
        for number, record in enumerate(run.records, 1):
            if number > len(earlier["stages"]):
                self._store(f"stage_{number}.npz", {"log": record.log, "samples": record.samples})
        with replace_file(self._folder / INDEX) as partial:
            partial.write_text(json_text(self._saved), "utf-8")
        for file in self._folder.glob("state_[0-9]*_[0-9]*.npz"):
            if file.name not in self._saved["parts"]:
                file.unlink()

    def restore(self, run: Run) -> None:
        """Bring a new run to the state that `find` found."""
        saved = self._saved
        assert saved is not None
        with self._refusing_damage(INDEX):
            on_all(self._comm, lambda: self._restore_stages(run, saved))
            on_all(self._comm, lambda: self._restore_state(run, saved))
            start = saved["start"] and Start(**saved["start"])
        if start:
            run.begin()  # for the stage's goal and conditions; it spoils the state
            run.start = start
            on_all(self._comm, lambda: self._restore_state(run, saved))

    def _restore_stages(self, run: Run, saved: dict[str, Any]) -> None:
        for number, figures in enumerate(saved["stages"], 1):
            with self._reading(f"stage_{number}.npz") as file:
                start = Start(**figures["start"])
                run.add(StageRecord(**{**figures, **file, "start": start}))

    def _restore_state(self, run: Run, saved: dict[str, Any]) -> None:
        for name, value in saved["clock"].items():
            setattr(run.system.clock, name, float(value))
        run.make_room(run.system.clock.row + 1)
        history, faces, nodes = run.system.history, run.system.faces, run.engine.assembly.nodes
        for part in saved["parts"]:
            with self._reading(part) as file:
                _, here, there = np.intersect1d(nodes, file["nodes"], True, return_indices=True)
                for name in _NODAL:
                    getattr(history, name)[..., here] = file[name][..., there]
                _, here, there = np.intersect1d(
                    nodes[faces["node"]], file["face_nodes"], True, return_indices=True
                )
                for name in _ON_FACES:
                    faces[name][here] = file[f"face_{name}"][there]
                (low, high), extremes = file["occupancy_extremes"], history.occupancy_extremes
                extremes[:] = min(low, extremes[0]), max(high, extremes[1])
                run.system.log[: len(file["log"])] = file["log"]

    def _store(self, name: str, arrays: dict[str, Any]) -> None:
        with replace_file(self._folder / name) as partial, partial.open("wb") as file:
            np.savez(file, **arrays)

    @contextmanager
    def _reading(self, name: str) -> Iterator[Any]:
        with self._refusing_damage(name), np.load(self._folder / name) as file:
            yield file

    @contextmanager
    def _refusing_damage(self, name: str) -> Iterator[None]:
        try:
            yield
        except CaseError:
            raise
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise CaseError(
                f"{self._folder / name}: this part of the checkpoint is missing or damaged "
                f"({error}). Start afresh without --resume."
            ) from None


def _figures(record: StageRecord) -> dict[str, Any]:
    return {
        "start": record.start._asdict(),
        "settled": record.settled,
        "iterations": record.iterations,
        "gradient_flow": record.gradient_flow,
    }


def _identity(case: Case, tolerance: float) -> dict[str, Any]:
    """What decides the answer. A mesh file counts by its content, so that it may move."""
    table = {**to_table(case), "tolerance": tolerance}
    for key in ("title", "format_version"):
        table.pop(key, None)
    if isinstance(case.specimen, MeshFile) and os.access(case.specimen.file, os.R_OK):
        digest = hashlib.sha256(Path(case.specimen.file).read_bytes()).hexdigest()
        table["specimen"] = {**table["specimen"], "file": digest}
    return table
