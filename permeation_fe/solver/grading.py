"""The nodes through a specimen that is heated or desorbs, or has profiles, stress or probes.

No one steady state tells where its cells are needed. So each stage that permeates gets those of
`resolution.py`, at its own temperature, and cells shrink besides towards each open face, each
interface and each steep part of a profile. Lengths are shares of a layer's thickness.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.model import Case
from permeation_fe.case.specimens import Round
from permeation_fe.physics.faces import ENTRY, EXIT, Conditions, FaceLaw
from permeation_fe.physics.model import Model
from permeation_fe.physics.protocol import ScaledStage
from permeation_fe.physics.slab import SAMPLES, Slab
from permeation_fe.solver.resolution import EDGES, nodes_at, permeation_sizes, slab_nodes

# Both times the root of the tolerance. With them the mesh uses about half of it, in a spectrum.
_BULK_SIZE = 0.55
_GRADING = 1.6  # the growth of size with the distance from a face or a spot
_AT_FRONTS = 0.4  # times both, if a spectrum's traps are filled only as far as a front has come
_UNDER_STRESS = 0.6  # on the tolerance, as the steady states that size the cells are not exact

_WIDEST_REACH = 0.25  # beyond which a layer empties as a whole
_LEAST_REACH = 1e-7
_MINOR_STAGE = 0.1  # of the widest reach: a stage with less moves too little hydrogen to matter
_SHARPEST = 0.02  # of its distance from a face: a sharper step in a profile soon acts as that wide
_MOST_SPOTS = 60  # of one profile, each of which stands for its neighbours
_TIMES = np.linspace(0.0, 1.0, 33)  # of a stage, at which its diffusivity is sampled
_AROUND = np.geomspace(1e-10, 1.0, 140)  # distances from a spot, at which sizes are sampled


class Spot(NamedTuple):
    """A `depth` around which things change within a `scale`."""

    depth: float
    scale: float


def is_plain(case: Case, model: Model) -> bool:
    """Whether it is only a permeation test, for which `resolution.py` has all that is needed."""
    stages = all(stage.is_plain and stage.permeates for stage in model.stages)
    even = not (model.trap_profiles or model.stress or case.probes) and model.initial.is_even
    return stages and even and not isinstance(case.specimen, Round) and len(model.faces) == 2


def line_nodes(
    case: Case, slab: Slab, tolerance: float, cells: int | None = None
) -> tuple[Floats, Ints]:
    """The nodes' distances from the entry or the centre, and each cell's layer."""
    model, is_round = slab.model, isinstance(case.specimen, Round)
    if is_plain(case, model):
        return slab_nodes(slab, tolerance, cells)
    tolerance *= _UNDER_STRESS if model.stress else 1.0
    ceilings = [permeation_sizes(each, tolerance) for each in _permeating(case, model)]
    spots = [Spot(1 - s.depth, s.scale) if is_round else s for s in _spots(case, model)]
    fineness = _AT_FRONTS if _leaves_front(model) else 1.0
    counts, edges, start = [], [], 0.0
    for n, (m, thickness) in enumerate(zip(slab.material, slab.thickness, strict=True)):
        own = [Spot((s.depth - start) / thickness, s.scale / thickness) for s in spots]
        ends = n > 0 or _opens(model, ENTRY), n < len(slab.material) - 1 or _opens(model, EXIT)
        edges.append(_sampling(own))
        middles = (edges[-1][1:] + edges[-1][:-1]) / 2
        sizes = fineness * _sizes(middles, reach(model, m, thickness), ends, own, tolerance)
        for ceiling in ceilings:
            sizes = np.minimum(sizes, np.interp(middles, SAMPLES, ceiling[n]))
        if slab.bore is not None:  # u goes as the logarithm of the radius
            radii = (slab.bore + start) / thickness + middles
            sizes = np.minimum(sizes, _BULK_SIZE * math.sqrt(tolerance) * radii)
        counts.append(np.append(0.0, np.cumsum(np.diff(edges[-1]) / sizes)))
        start += thickness
    return nodes_at(slab.thickness, edges, counts, cells)


def across(model: Model, width: float, tolerance: float, cells: int | None = None) -> Floats:
    """Nodes from 0 to 1 across a width, both of whose ends are open."""
    depth = min(reach(model, m, width) for m in range(len(model.materials)))
    sizes = _sizes(SAMPLES, depth, (True, True), [], tolerance)
    count = np.append(0.0, np.cumsum(np.diff(EDGES) / sizes))
    return nodes_at([1.0], [EDGES], [count], cells)[0]


def _sizes(
    x: Floats, reach: float, ends: tuple[bool, bool], spots: list[Spot], tolerance: float
) -> Floats:
    """Within the reach little hydrogen lies nearer to a face, so sizes go as a square root."""
    lengths = np.full_like(x, _BULK_SIZE / _GRADING)
    for is_open, distance in zip(ends, (x, 1 - x), strict=True):
        if is_open:
            lengths = np.minimum(lengths, np.sqrt(distance * np.maximum(distance, reach)))
    for spot in spots:
        lengths = np.minimum(lengths, abs(x - spot.depth) + spot.scale)
    return _GRADING * math.sqrt(tolerance) * lengths


def _sampling(spots: list[Spot]) -> Floats:
    around = [s.depth + sign * _AROUND[s.scale / 8 < _AROUND] for s in spots for sign in (-1, 1)]
    return np.unique(np.concatenate([EDGES, *around]).clip(0.0, 1.0)) if spots else EDGES


def _leaves_front(model: Model) -> bool:
    timed = any(stage.feeds and stage.duration < math.inf for stage in model.stages)
    return timed and model.has_spectrum and model.traps.capacity.size > 0


def _opens(model: Model, face: int) -> bool:
    laws = [stage.conditions[face] for stage in model.stages]
    return any(law.drains or law.feeds for law in laws) or any(s.schedule for s in model.stages)


def reach(model: Model, m: int, thickness: float) -> float:
    """The least share of a thickness of material m that a stage which matters fills or empties.

    Traps slow hydrogen by no more than K times their capacity, and once full by less.
    """
    traps, own = model.traps, model.traps.material == m
    # With a total, the lattice's level is not known yet. It may be far below 1.
    level = 1e-300 if model.initial.total or model.initial.occupancy else 1.0
    reaches = []
    for stage in model.stages:
        if stage.duration == math.inf:
            reaches.append(_WIDEST_REACH)
            continue
        cold = 1 - 1 / stage.temperature_at(_TIMES * stage.duration)
        with np.errstate(all="ignore"):
            K = np.fmin(
                traps.constants["K"][own] * np.exp(cold[:, None] * traps.energies[own, 0]),
                1 / level,
            )
            lattice = model.solubility[m] * np.exp(cold * model.solution_energy[m])
            mobility = model.diffusivity[m] * np.exp(cold * model.diffusion_energy[m])
            mobility /= 1 + K @ traps.capacity[own] / lattice
        reaches.append(min(math.sqrt(mobility.mean() * stage.duration) / thickness, _WIDEST_REACH))
    return max(min(reaches), _MINOR_STAGE * max(reaches), _LEAST_REACH)


def _permeating(case: Case, model: Model) -> Iterator[Slab]:
    """The specimen at each temperature at which hydrogen permeates it, with just those stages."""
    by_temperature: dict[float, list[ScaledStage]] = {}
    for stage in model.stages:
        if stage.permeates:
            by_temperature.setdefault(stage.temperature, []).append(stage)
    for temperature, stages in by_temperature.items():
        frozen = model.at(temperature)
        steady = tuple(_without_source(frozen, stage) for stage in stages)
        yield Slab(case, replace(frozen, stages=steady))


def _without_source(model: Model, stage: ScaledStage) -> ScaledStage:
    """To the rest of the specimen, a beam is much like an entry that is held at its level."""
    if stage.source is None or stage.conditions.feeds:
        return stage
    depth = min(float(stage.source.shape[0, -1]), 1.0) / 2
    level = FaceLaw(tuple((stage.source.flux * depth / model.diffusivity).tolist()), held=True)
    return stage._replace(conditions=Conditions((level, *stage.conditions[1:])))


def _spots(case: Case, model: Model) -> Iterator[Spot]:
    sources = [stage.source.shape for stage in model.stages if stage.source]
    initial = [] if model.initial.profile is None else [model.initial.profile]
    profiles = [*model.trap_profiles.values(), *initial, *sources]
    if (stress := model.stress) and stress.profile is not None:  # as the log of its factor
        profiles.append(stress.profile * [[1.0], [stress.energy.max() / stress.coldest]])
    for profile in {each.tobytes(): each for each in profiles}.values():
        yield from _steep_parts(profile)
    for place in case.probes.values():
        if not isinstance(place, tuple | list):
            depth = place / model.scales.length
            least = min(reach(model, m, 1.0) for m in range(len(model.materials)))
            yield Spot(depth, max(min(depth, 1 - depth), least) / 2)


def _steep_parts(profile: Floats) -> Iterator[Spot]:
    """The places at which a profile has made equal shares of all its changes, and their spacing."""
    depths, values = profile
    change = np.append(0.0, np.cumsum(abs(np.diff(values))))
    if not change[-1]:
        return
    count = min(math.ceil(8 * change[-1]), _MOST_SPOTS)
    edges = np.interp(change[-1] * np.linspace(1e-3, 1 - 1e-3, count + 1), change, depths)
    for low, high in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        middle = (low + high) / 2
        scale = (high - low) * count / change[-1]  # over which it would make its whole height
        yield Spot(middle, max(scale, _SHARPEST * min(abs(middle), abs(1 - middle)), _LEAST_REACH))
