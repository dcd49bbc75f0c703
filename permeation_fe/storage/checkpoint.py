"""Checkpoints: all that a run needs to go on, on any number of ranks.

    case.json              what is being solved; written once
    mesh.npz, mesh_N.npz   its mesh, in shares; written once
    stage_N.npz            the record of a finished stage; written once
    state_SAVE_RANK.npz    a rank's nodes, under their numbers in the mesh, and the stage's log
    checkpoint.json        names the state files of the last save, once they are all on disk

So a save takes no longer in the thousandth stage than in the first.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case import to_table
from permeation_fe.case.model import Case
from permeation_fe.case.specimens import MeshFile
from permeation_fe.case.stages import with_logs
from permeation_fe.case.varying import Log
from permeation_fe.errors import CaseError
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.geometry.shares import joined
from permeation_fe.physics.model import Model
from permeation_fe.physics.slab import Slab
from permeation_fe.solver.adaptive import mesh_of
from permeation_fe.solver.opening import StageStart
from permeation_fe.solver.parallel import Comm, from_all, on_all, on_root, place_in
from permeation_fe.solver.problem import Method
from permeation_fe.solver.run import Observer, Run, StageRecord
from permeation_fe.solver.sharing import dealt
from permeation_fe.solver.stepping.schedule import gather_extremes
from permeation_fe.storage import checkpoint_1, checkpoint_mesh
from permeation_fe.storage.atomic import replace_file, writing
from permeation_fe.storage.formats import json_text, read_json, reading
from permeation_fe.storage.input_copies import mesh_files

VERSION = 2
INDEX, _CASE = "checkpoint.json", "case.json"

_SAVE_EVERY = 10.0  # seconds at the least, within a stage
_SAVING_SHARE = 0.05  # of the time, at the most
_REMEDY = "The checkpoint is missing or damaged in this part. Start afresh without --resume."
_INCLUDES = "the files that the mesh includes"

_RECORDS = ("step", "scales", "steady_test")
_AT_NODES = ("u", "content", "occupancy", "u_extremes")
_ON_PATCHES = ("start_value", "value", "inflow")


class Checkpoint(Observer):
    """Keeps a run's checkpoint in a folder, and if asked to `resume` goes on from the one there."""

    def __init__(self, folder: Path, case: Case, method: Method, resume: bool) -> None:
        self._folder, self._comm = folder, method.comm
        self._identity = on_root(self._comm, lambda: _identity(case, method.tolerance))
        self._index = on_root(self._comm, self._find) if resume else None
        self._stages_saved = -1  # by this process, which has not yet written case.json either
        self._next_save = time.monotonic() + _SAVE_EVERY

    def _find(self) -> dict[str, Any] | None:
        """The index of any checkpoint. That of another case is refused."""
        path = self._folder / INDEX
        if not path.exists():
            return None
        index = read_json(path, VERSION)
        with reading(path, _REMEDY):
            if index["format_version"] == 1:
                index = checkpoint_1.index(index)
                stored = {_INCLUDES: self._identity.get(_INCLUDES), **index["identity"]}
            else:
                stored = read_json(self._folder / _CASE, VERSION)["identity"]
        own = self._identity
        if changed := [key for key in {**stored, **own} if stored.get(key) != own.get(key)]:
            raise CaseError(
                f"{path}: the case has changed since this checkpoint, in {', '.join(changed)}. "
                "Undo the change, or start afresh without --resume."
            )
        return index

    def mesh(
        self, case: Case, model: Model, slab: Slab | None, tolerance: float, comm: Comm | None
    ) -> Mesh:
        """The mesh that the run started on, or else a new one, with which it starts afresh."""
        if self._index:
            return dealt(comm, on_all(comm, lambda: self._load_mesh(model)))
        mesh = mesh_of(case, model, slab, tolerance, comm)
        on_root(comm, self._clear)
        counts = from_all(comm, checkpoint_mesh.count_files(mesh))
        on_all(comm, lambda: self._store_mesh(mesh, model, counts))
        return mesh

    def _clear(self) -> None:
        with writing(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
            for file in self._folder / INDEX, *self._folder.glob("mesh_[0-9]*.npz"):
                file.unlink(missing_ok=True)

    def _store_mesh(self, mesh: Mesh, model: Model, counts: list[int]) -> None:
        """`counts` has the number of files that each rank writes."""
        first = sum(counts[: place_in(self._comm).rank])
        for number, arrays in enumerate(checkpoint_mesh.to_files(mesh, model), first):
            self._store(checkpoint_mesh.file_name(number), {**arrays, "files": sum(counts)})

    def _load_mesh(self, model: Model) -> Mesh | None:
        """What an even part of the files holds, if that leaves this rank any."""
        with self._loaded(checkpoint_mesh.file_name(0)) as file:
            count = int(file.get("files", 1))
        (rank, ranks), shares = place_in(self._comm), []
        for number in np.array_split(np.arange(count), ranks)[rank].tolist():
            with self._loaded(checkpoint_mesh.file_name(number)) as file:
                shares.append(checkpoint_mesh.from_file(file, model))
        return joined(shares) if shares else None

    def before_run(self, run: Run) -> None:
        if index := self._index:
            self._collectively(self._restore_stages, run, index)
            if run.records:  # what the next stage's faces rise from depends on them
                run.take_up()
            self._collectively(self._restore_state, run, index)
            if index["start"]:
                run.begin_stage()  # for its steady state and its face laws; it spoils the rest
                self._collectively(self._restore_state, run, index)
                run.catch_up()

    def after_steps(self, run: Run) -> None:
        if any(from_all(self._comm, time.monotonic() > self._next_save)) and run.running:
            self._save(run)

    def after_stage(self, run: Run) -> None:
        self._save(run)

    def before_interrupt(self, run: Run) -> None:
        self._save(run)

    def _save(self, run: Run) -> None:
        system, comm, began = run.system, self._comm, time.monotonic()
        number = self._index["number"] + 1 if self._index else 1
        parts = [f"state_{number}_{rank}.npz" for rank in range(1 if comm is None else comm.size)]
        gather_extremes(system, run.engine.properties)
        materials = run.engine.properties.materials
        own: dict[str, Any] = {"nodes": run.engine.assembly.nodes, "patches": _patch_numbers(run)}
        own |= {name: getattr(system.history, name) for name in (*_AT_NODES, "occupancy_extremes")}
        own |= {name: system.faces.patches[name] for name in _ON_PATCHES}
        own["extremes"] = materials["lowest"], materials["highest"]
        own["highest_nodes"] = np.append(own["nodes"], -1)[materials["highest_node"]]
        own["log"] = system.log[: system.step.row + 1]
        on_all(comm, lambda: self._store(parts[0 if comm is None else comm.rank], own))

        index = {"number": number, "parts": parts, "stages": len(run.records)}
        index["start"] = run.start and run.start._asdict()
        for name in _RECORDS:  # as text, since JSON has no infinity
            record = getattr(system, name)
            index[name] = {key: repr(float(getattr(record, key))) for key in record.__annotations__}
        on_root(comm, lambda: self._commit(run, index))
        self._index, self._stages_saved = index, len(run.records)
        taken = time.monotonic() - began
        self._next_save = began + max(_SAVE_EVERY, taken / _SAVING_SHARE)

    def _commit(self, run: Run, index: dict[str, Any]) -> None:
        earlier, saved = self._index or {"parts": [], "stages": 0}, self._stages_saved
        outdated = [self._folder / name for name in earlier["parts"]]
        if saved < 0:
            self._write_json(_CASE, {"identity": self._identity})
            saved = 0 if earlier.get("format_version") == 1 else earlier["stages"]
            outdated = list(self._folder.glob("state_[0-9]*_[0-9]*.npz"))
        for number, record in enumerate(run.records[saved:], saved + 1):
            figures = {name: getattr(record, name) for name in StageRecord.__annotations__}
            start = json_text(figures.pop("start")._asdict(), VERSION)
            self._store(f"stage_{number}.npz", {**figures, "start": start})
        self._write_json(INDEX, index)
        for file in outdated:
            if file.name not in index["parts"]:
                file.unlink(missing_ok=True)

    def _restore_stages(self, run: Run, index: dict[str, Any]) -> None:
        for number in range(1, index["stages"] + 1):
            with self._loaded(f"stage_{number}.npz") as file:
                if "start" not in file:
                    run.add(checkpoint_1.stage(file, index["figures"][number - 1], run))
                    continue
                figures = {name: each if each.ndim else each.item() for name, each in file.items()}
                run.add(StageRecord(**{**figures, "start": _start(json.loads(figures["start"]))}))

    def _restore_state(self, run: Run, index: dict[str, Any]) -> None:
        for name in _RECORDS:
            record = getattr(run.system, name)
            for key, value in index[name].items():
                setattr(record, key, record.__annotations__[key](float(value)))
        run.make_room(run.system.step.row + 1)
        run.start = run.start and _start(index["start"])
        history, patches = run.system.history, run.system.faces.patches
        materials = run.engine.properties.materials
        materials["lowest"], materials["highest"], materials["highest_node"] = np.inf, 0.0, -1
        for part in index["parts"]:
            with self._loaded(part) as file:
                state = (
                    file
                    if "patches" in file
                    else checkpoint_1.state(file, run, _patch_numbers(run))
                )
                here, there = _common(run.engine.assembly.nodes, state["nodes"])
                for name in _AT_NODES:
                    getattr(history, name)[..., here] = state[name][..., there]
                here, there = _common(_patch_numbers(run), state["patches"])
                for name in _ON_PATCHES:
                    patches[name][here] = state[name][there]
                (low, high), extremes = state["occupancy_extremes"], history.occupancy_extremes
                extremes[:] = min(low, extremes[0]), max(high, extremes[1])
                lowest, highest = state["extremes"]
                _take_extremes(run, lowest, highest, state.get("highest_nodes"))
                run.system.log[: len(state["log"])] = state["log"]

    def _collectively(self, restore: Any, run: Run, index: dict[str, Any]) -> None:
        """Damage that one rank meets stops them all."""
        with reading(self._folder / INDEX, _REMEDY):
            on_all(self._comm, lambda: restore(run, index))

    @contextmanager
    def _loaded(self, name: str) -> Iterator[Any]:
        with reading(self._folder / name, _REMEDY), np.load(self._folder / name) as file:
            yield file

    def _store(self, name: str, arrays: dict[str, Any]) -> None:
        with replace_file(self._folder / name) as partial, partial.open("wb") as file:
            np.savez(file, **arrays)

    def _write_json(self, name: str, document: dict[str, Any]) -> None:
        with replace_file(self._folder / name) as partial:
            partial.write_text(json_text(document, VERSION), "utf-8")


def _take_extremes(run: Run, lowest: Floats, highest: Floats, nodes: Ints | None) -> None:
    """Let each material's take in those of one saved rank, whose highest were at these nodes."""
    for m, own in enumerate(run.engine.properties.materials):
        own["lowest"] = min(own["lowest"], lowest[m])
        if highest[m] > own["highest"]:
            here = np.flatnonzero(run.engine.assembly.nodes == (-1 if nodes is None else nodes[m]))
            own["highest"], own["highest_node"] = highest[m], here[0] if len(here) else -1


def _start(table: dict[str, Any]) -> StageStart:
    start = StageStart._make(table[name] for name in StageStart._fields)
    return start._replace(steady_outflows=start.steady_outflows and tuple(start.steady_outflows))


def _patch_numbers(run: Run) -> Ints:
    """A number for each of this rank's patches, which is the same on any number of ranks."""
    patches, model = run.system.faces.patches, run.model
    shape = run.engine.dofs, len(model.faces), len(model.materials)
    nodes = run.engine.assembly.nodes[patches["node"]]
    return np.asarray(np.ravel_multi_index((nodes, patches["face"], patches["material"]), shape))


def _common(ours: Ints, theirs: Ints) -> tuple[Ints, Ints]:
    """The places, in each, of the numbers that both have."""
    _, here, there = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    return here, there


def _identity(case: Case, tolerance: float) -> dict[str, Any]:
    """What decides the answer. Files count by their content, so that they may move."""

    def by_content(log: Log) -> Log:
        found = os.access(log.file, os.R_OK) and Path(log.file).is_file()
        return replace(log, file=Path(_digest(Path(log.file)))) if found else log

    table = {**to_table(with_logs(case, by_content)), "tolerance": tolerance}
    for key in ("title", "plot", "format_version"):
        table.pop(key, None)
    if isinstance(case.specimen, MeshFile) and os.access(case.specimen.file, os.R_OK):
        files = [file for file in mesh_files(case.specimen) if os.access(file, os.R_OK)]
        main, *included = map(_digest, files)
        table["specimen"].pop("facet_file", None)
        table |= {"specimen": {**table["specimen"], "file": main}, _INCLUDES: included}
    return table


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
