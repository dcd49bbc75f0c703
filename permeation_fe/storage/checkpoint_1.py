"""The migration of a checkpoint of format 1.

That format knew an entry and an exit only. It kept the case and the stages' figures in its index,
all the solver's numbers in one `clock`, and the faces' values by node, with their areas in them.
"""

from typing import Any

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.physics.faces import ENTRY, EXIT
from permeation_fe.solver.opening import StageStart
from permeation_fe.solver.run import Run, StageRecord
from permeation_fe.solver.stepping import log as columns

# Each record's fields, and their names in the clock where those differ.
_FROM_CLOCK = {
    "step": "status row time size=step order rate steps_at_order rejections attempts iterations",
    "scales": (
        "tolerance final_signal=steady_flow signal_rounding=exit_rounding response_time=quick_time "
        "response_moment=quick_moment signal_range=flow_range moment_range content_range "
        "weighted_range"
    ),
    "steady_test": "next_signal_change=next_flow_change next_content_change nearly_steady_at",
}


def index(old: dict[str, Any]) -> dict[str, Any]:
    """The index as it is now, but with the `identity` and the stages' `figures` still in it."""
    new = {**old, "stages": len(old["stages"]), "figures": old["stages"]}
    new["start"] = old["start"] and _start(old["start"])._asdict()
    for record, fields in _FROM_CLOCK.items():
        names = (field.split("=") for field in fields.split())
        new[record] = {name[0]: old["clock"][name[-1]] for name in names}
    return new


def stage(file: Any, figures: dict[str, Any], run: Run) -> StageRecord:
    """A finished stage, from its file and its figures in the index."""
    arrays = {"log": _log(file["log"]), "samples": file["samples"], "solubility": run.solubility}
    return StageRecord(**{**figures, **arrays, "start": _start(figures["start"])})


def state(file: Any, run: Run, patch_numbers: Ints) -> dict[str, Any]:
    """A state file's arrays as they are now, for those of this rank's patches that it covers."""
    patches, nodes = run.system.faces.patches, run.engine.assembly.nodes
    place = {node: row for row, node in enumerate(file["face_nodes"].tolist())}
    rows = np.array([place.get(node, -1) for node in nodes[patches["node"]].tolist()], np.int64)
    node_area = np.bincount(patches["node"], patches["area"])[patches["node"]]
    covered = rows >= 0
    patches, area, rows = patches[covered], node_area[covered], rows[covered]
    held, old, value, inflow = (
        file[f"face_{name}"][rows] for name in ("held", "old", "value", "inflow")
    )
    by_gas = run.system.faces.laws["by_gas"][patches["face"]]
    return {
        **file,
        "log": _log(file["log"]),
        "patches": patch_numbers[covered],
        # None for any material, since the nodes have those of the whole run.
        "extremes": np.outer([np.inf, 0.0], [1] * len(run.model.materials)),
        "start_value": np.where(
            held, old * np.where(by_gas, 1.0, patches["solubility"]), old / area
        ),
        "value": np.where(held, value, value / area),
        "inflow": inflow * patches["area"] / area,
    }


def _start(old: dict[str, Any]) -> StageStart:
    flow = old["steady_flow"]
    return StageStart(None if flow is None else (-flow, flow), old["jumps"], 0.0, old["exact_lag"])


def _log(old: Floats) -> Floats:
    time, order, surplus, deficit, entering, leaving, arriving, *rest = old.T
    moments, (distance, weighted), held = rest[:3], rest[3:5], np.array(rest[5:])
    new = np.zeros((columns.trap_column(2, len(held) - 1), len(old)))
    new[columns.TIME], new[columns.ORDER], new[columns.SIGNAL] = time, order, arriving
    new[columns.MOMENTS : columns.MOMENTS + 3] = moments
    new[columns.DISTANCE], new[columns.WEIGHTED_DISTANCE] = distance, weighted
    new[columns.INVENTORY], new[columns.LATTICE] = held.sum(axis=0), held[0]
    new[columns.outflow_column(ENTRY)], new[columns.excess_column(ENTRY)] = -entering, -surplus
    new[columns.outflow_column(EXIT)], new[columns.excess_column(EXIT)] = leaving, -deficit
    new[columns.trap_column(2, 0) :] = held[1:]
    return np.ascontiguousarray(new.T)
