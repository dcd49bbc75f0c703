"""Fields over time, for ParaView: `fields.pvd` lists a VTK file for each time, rank and material.

Whole files that an index lists survive a kill, and let a run go on with another number of ranks.
"""

from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from permeation_fe.solver import state
from permeation_fe.solver.observables import observables
from permeation_fe.solver.parallel import from_all, on_root
from permeation_fe.solver.run import Run
from permeation_fe.solver.system import EXIT_FLOW
from permeation_fe.storage.atomic import replace_file, writing

INDEX = "fields.pvd"

# VTK's name for each cell, and its order of the corners.
_VTK_CELLS = {
    "interval": ("line", [0, 1]),
    "triangle": ("triangle", [0, 1, 2]),
    "quadrilateral": ("quad", [0, 1, 3, 2]),
    "tetrahedron": ("tetra", [0, 1, 2, 3]),
    "hexahedron": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
}


class FieldWriter:
    """Writes when the specimen has visibly changed, and at each stage's end."""

    def __init__(self, folder: Path, run: Run, resumed: bool) -> None:
        self._folder, self._run = folder, run
        self._frames = on_root(run.engine.comm, lambda: self._earlier_frames(resumed))
        self._progress = self._flow = 0.0

    def _earlier_frames(self, resumed: bool) -> dict[float, list[str]]:
        frames: dict[float, list[str]] = {}
        with writing(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
        if resumed and (self._folder / INDEX).exists():
            for item in ElementTree.parse(self._folder / INDEX).iter("DataSet"):
                if (time := float(item.attrib["timestep"])) <= self._run.time:
                    frames.setdefault(time, []).append(item.attrib["file"])
        return frames

    def follow(self) -> None:
        """Write the present state if it differs enough from the last one written."""
        run = self._run
        moved = abs(run.last_row[EXIT_FLOW] - self._flow) > 0.15 * run.system.clock.flow_range
        if moved or abs(run.fraction() - self._progress) > 0.1:
            self.write()

    def write(self) -> None:
        """Write the present state."""
        run, comm = self._run, self._run.engine.comm
        self._progress, self._flow = run.fraction() if run.start else 0.0, run.last_row[EXIT_FLOW]
        if run.time in self._frames:
            return
        stem = f"{len(self._frames):05}_{0 if comm is None else comm.rank}"
        self._frames[run.time] = [
            name for names in from_all(comm, self._write_parts(stem)) for name in names
        ]
        on_root(comm, self._write_index)

    def _write_parts(self, stem: str) -> list[str]:
        """The concentration jumps between materials, so each has a part of its own."""
        run, model = self._run, self._run.model
        piece, traps, names = run.engine.piece(), model.traps, []
        values = np.array([run.engine.on_piece(row) for row in state.nodal_values(run.system)])
        kind, order = _VTK_CELLS[piece.cell_type]
        for material in np.unique(piece.regions):
            nodes, cells = np.unique(
                piece.cells[piece.regions == material][:, order], return_inverse=True
            )
            points = np.zeros((len(nodes), 3))
            points[:, : piece.points.shape[1]] = piece.points[nodes] * model.scales.length
            lattice, occupancy = observables(model, values[:, nodes], np.full(len(nodes), material))
            trapped = (traps.capacity * (traps.material == material)) @ values[1:, nodes]
            data = {
                "lattice_concentration": lattice,
                "total_concentration": lattice + trapped * model.scales.concentration,
                **{_array_name(f"occupancy {label}"): theta for label, theta in occupancy.items()},
            }
            part = meshio.Mesh(
                points, [(kind, cells.reshape(-1, len(order)).astype(np.int32))], data
            )
            names.append(f"{stem}_{material}.vtu")
            with replace_file(self._folder / names[-1]) as partial:
                part.write(partial, "vtu")
        return names

    def _write_index(self) -> None:
        root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        collection = ElementTree.SubElement(root, "Collection")
        for time, names in self._frames.items():
            for part, name in enumerate(names):
                ElementTree.SubElement(
                    collection, "DataSet", timestep=repr(time), part=str(part), file=name
                )
        ElementTree.indent(root)
        with replace_file(self._folder / INDEX) as partial:
            ElementTree.ElementTree(root).write(partial, "utf-8", xml_declaration=True)


def _array_name(text: str) -> str:
    """meshio writes names into XML as they are."""
    return "".join(
        c if c.isascii() and c.isalnum() else "_" if c == " " else f"%{ord(c):02X}" for c in text
    )
