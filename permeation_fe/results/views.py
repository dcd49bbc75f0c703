"""The specimen at a stage's end, from the sampled nodes: a profile, or a cut and a surface."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.specimens import Round
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.physics.model import Model
from permeation_fe.results.result import Profile, Section, Surface
from permeation_fe.solver.problem import Problem
from permeation_fe.solver.run import StageRecord
from permeation_fe.solver.stepping.log import INVENTORY

if TYPE_CHECKING:
    from permeation_fe.geometry.section import CrossSection


class Snapshot(NamedTuple):
    """What a profile needs of a `StageRecord`, at any moment."""

    samples: Floats
    solubility: Floats


def observables(
    model: Model, values: Floats, solubility: Floats, material: Ints
) -> tuple[Floats, dict[str, Floats]]:
    """The lattice concentration, and each trap's occupancy, which is NaN outside its material.

    `values` are a run's `nodal_values`, and `material` is that of each of their columns. The
    values and the solubilities may have a first axis more, for several times.
    """
    traps = model.traps
    scaled = solubility * model.scales.concentration
    concentration = values[..., 0, :] * scaled.take(material, axis=-1)
    if model.stress:
        concentration *= np.exp(model.stress.energy[material] * values[..., -1, :])
    occupancy, thetas = {}, values[..., 1 : 1 + len(traps.label), :]
    for number, label in enumerate(traps.labels):
        own = traps.label == number
        occupancy[label] = (traps.share * own) @ thetas
        if len(model.materials) > 1:
            occupancy[label][..., material != traps.material[own][0]] = np.nan
    return concentration, occupancy


def profiles(
    problem: Problem, mesh: Mesh, records: Sequence[StageRecord | Snapshot]
) -> Iterator[Profile]:
    """A node between two materials stands once for each."""
    model = problem.model
    values, places = np.array([record.samples for record in records]), mesh.points[:, 0]
    material = np.concatenate((mesh.regions, mesh.regions[-1:]))
    if len(model.materials) > 1:
        interfaces = np.flatnonzero(np.diff(material)) + 1
        nodes = np.insert(np.arange(len(places)), interfaces, interfaces)
        values, places = values[:, :, nodes], places[nodes]
        material = np.insert(material, interfaces, material[interfaces - 1])
    if isinstance(problem.case.specimen, Round):  # whose depths count from the surface
        values, places = values[:, :, ::-1], places[::-1]
    position = abs(places - places[0]) * model.scales.length
    solubility = np.array([record.solubility for record in records])
    concentration, occupancy = observables(model, values, solubility, material)
    for n in range(len(records)):
        own = {label: theta[n] for label, theta in occupancy.items()}
        yield Profile(position=position, concentration=concentration[n], occupancy=own)


def sections(
    model: Model, cut: "CrossSection", records: Sequence[StageRecord]
) -> Iterator[Section]:
    """The cut's interpolation has a column for each sampled node."""
    for record in records:
        values = (cut.interpolation @ record.samples.T).T
        concentration, occupancy = observables(model, values, record.solubility, cut.point_regions)
        yield Section(
            axes=cut.axes,
            points=cut.points,
            triangles=cut.triangles,
            concentration=concentration,
            occupancy=occupancy,
        )


def surface(problem: Problem, records: Sequence[StageRecord]) -> Surface | None:
    """None in 1D, and where the stages come from a checkpoint that kept nothing of it."""
    model, outside = problem.model, problem.exterior
    held = {n: r.log[-1, INVENTORY] for n, r in enumerate(records) if r.on_surface.size}
    if outside is None or not held:
        return None
    index = max(held, key=lambda n: held[n])
    record, stress = records[index], None
    values = record.on_surface[:, np.unique(outside.nodes, return_inverse=True)[1]]
    if model.stress:
        stress = values[-1] * model.stages[index].temperature_at(record.duration)
    return Surface(
        stage=index + 1,
        points=outside.points * model.scales.length,
        triangles=outside.triangles,
        facets=outside.facets,
        facet_faces=outside.faces,
        face_names=model.faces,
        concentration=observables(model, values, record.solubility, outside.regions)[0],
        stress=stress,
    )
