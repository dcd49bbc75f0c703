"""Where the nodes through a slab go, so that the mesh's error stays within the tolerance.

By the identity for the integral lag, lumping errs as the trapezoidal rule does on phi times the
change of content. That change is known before any step, so cells are sized to spread this error
evenly. Further bounds on the size serve the transient. Sizes are shares of a layer's thickness,
at each of the slab's samples.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.jit import by_reference, inlined, kernel
from permeation_fe.physics.faces import ENTRY, EXIT, escape
from permeation_fe.physics.sites import Sites, fill_traps
from permeation_fe.physics.slab import SAMPLE_WEIGHTS, SAMPLES, Slab
from permeation_fe.physics.traps import EQUILIBRIUM_RATE

_LUMPING_SHARE = 0.5  # of the tolerance; the steps get the rest
_BULK_SIZE = 0.4  # times the root of the tolerance, which keeps t_breakthrough within two thirds
_GRADING = 7.0  # the growth of size with distance, times the same
_WORST_K = 10.0  # K theta_L at which a trap makes the breakthrough most sensitive to the mesh
_JUMP_LAYER = 0.05  # of the thickness: the depth within which cells shrink at a face that jumps
_THINNEST_PULSE, _THINNEST_EXIT_LAYER = 1e-4, 1e-7  # each decade less costs about 90 cells

EDGES = np.concatenate(([0.0], np.cumsum(SAMPLE_WEIGHTS)[:-1], [1.0]))  # between the samples


@by_reference
class _Samples(NamedTuple):
    """Those of a `Slab`, layer after layer, with their weights. `places` are within a layer."""

    level: Floats
    rise: Floats
    weights: Floats
    places: Floats
    work: Floats


def slab_nodes(slab: Slab, tolerance: float, cells: int | None = None) -> tuple[Floats, Ints]:
    """The nodes' depths from the entry, and each cell's layer. `cells` fixes their number."""
    sizes = permeation_sizes(slab, tolerance)
    counts = np.zeros((len(sizes), len(EDGES)))
    np.add.accumulate(SAMPLE_WEIGHTS / sizes, axis=1, out=counts[:, 1:])
    return nodes_at(slab.thickness, [EDGES] * len(sizes), counts, cells)


def permeation_sizes(slab: Slab, tolerance: float) -> Floats:
    """For each layer, a row of the largest cells that keep the tolerance."""
    sizes = _transient_sizes(slab, _BULK_SIZE * _breakthrough_factor(slab) * math.sqrt(tolerance))
    sites = slab.sites._replace(traps=slab.sites.traps.copy())
    weights = SAMPLE_WEIGHTS if len(sizes) == 1 else np.tile(SAMPLE_WEIGHTS, len(sizes))
    samples = _Samples(slab.level, slab.rise, weights, SAMPLES, np.empty((5, sizes.size)))
    _bound_sizes(sites, samples, _changes(slab), tolerance, sizes.reshape(-1))
    return sizes


def nodes_at(
    thicknesses: Sequence[float], edges: Sequence[Floats], counts: Any, cells: int | None
) -> tuple[Floats, Ints]:
    """Nodes through layers, each of which wants a running count of cells up to its edges."""
    whole = _whole_counts([float(count[-1]) for count in counts], cells)
    depths, layers = np.zeros(sum(whole) + 1), np.empty(sum(whole), np.int64)
    first, start = 0, 0.0
    for n, number in enumerate(whole):
        marks = np.arange(number) * (counts[n][-1] / number)
        own = slice(first, first + number)
        depths[own], layers[own] = start + thicknesses[n] * np.interp(marks, counts[n], edges[n]), n
        first, start = first + number, start + thicknesses[n]
    depths[-1] = start
    return depths, layers


def _whole_counts(wanted: list[float], cells: int | None) -> list[int]:
    if cells is None:
        return [max(math.ceil(count), 2) for count in wanted]
    spare = max(cells - len(wanted), 0) / sum(wanted)
    marks = [0, *(round(spare * reach) for reach in itertools.accumulate(wanted))]
    return [1 + high - low for low, high in itertools.pairwise(marks)]


def _breakthrough_factor(slab: Slab) -> float:
    """A factor on the cells' size, down to 0.55 for traps that are nearly but not quite full.

    Those hasten the first fall of the flux, which doubles the mesh's error in `t_breakthrough`.
    """
    nearest = held = 0.0
    for K, capacity, _ in _trap_rows(slab):
        nearness = 4 * K * _WORST_K / (K + _WORST_K) ** 2
        nearest, held = max(nearest, nearness), held + nearness * capacity * K / (1 + K)
    return 1 / math.sqrt(1 + 2.3 * nearest * held / (1 + held))


def _trap_rows(slab: Slab) -> list[tuple[float, float, int]]:
    """Each population's K, kept finite, its capacity over that of the lattice, and its material."""
    traps, solubility = slab.model.traps, slab.model.solubility.tolist()
    rows = zip(
        traps.constants["K"].tolist(), traps.capacity.tolist(), traps.material.tolist(), strict=True
    )
    return [(min(K, 1e30), capacity / solubility[m], m) for K, capacity, m in rows]


def _transient_sizes(slab: Slab, bulk: float) -> Floats:
    """The largest cells that follow the transients."""
    model, layers = slab.model, list(zip(slab.material, slab.thickness, strict=True))
    # How much more than its lattice each material takes up: at first, and once it is at u = 1.
    at_first, soaked = [1.0] * len(model.materials), [1.0] * len(model.materials)
    for K, capacity, m in _trap_rows(slab):
        at_first[m], soaked[m] = at_first[m] + K * capacity, soaked[m] + min(K, 1.0) * capacity
    crossing = [L * L / model.diffusivity.item(m) for m, L in layers]  # with the traps full

    # A layer that is crossed quickly, even with its traps empty, needs few cells.
    sizes = np.empty((len(layers), len(SAMPLES)))
    for n, m in enumerate(slab.material):
        sizes[n] = min(bulk * math.sqrt(max(sum(crossing) / (crossing[n] * at_first[m]), 1.0)), 0.5)

    # Hydrogen gets only so far in a short stage, and a jump at a face starts as a thin layer.
    exits = {stage.conditions[EXIT] for stage in model.stages}
    jumps = len(exits) > 1 or model.stages[0].conditions[EXIT].feeds or model.precharged
    shortest = min(stage.duration for stage in model.stages)
    for n, m in enumerate(slab.material if jumps else slab.material[:1]):
        reach = max(math.sqrt(shortest / (crossing[n] * soaked[m])), _THINNEST_PULSE)
        if jumps:
            from_face = np.minimum(SAMPLES, 1 - SAMPLES)
            sizes[n] *= np.minimum(2 * (from_face + min(reach, _JUMP_LAYER)), 1.0)
        elif reach < 0.5:
            sizes[n] *= np.minimum(2 * (SAMPLES + reach), 1.0)
    if jumps:
        sizes[-1] = np.minimum(sizes[-1], 2 * bulk * (1 - SAMPLES + _exit_layer(slab)))

    if slab.bore is not None:  # u goes as the logarithm of the radius
        inner = slab.bore
        for n, thickness in enumerate(slab.thickness):
            sizes[n] = np.minimum(sizes[n], bulk * (inner / thickness + SAMPLES))
            inner += thickness
    return sizes


def _exit_layer(slab: Slab) -> float:
    """The depth that has emptied when an exit that is not held has made a tenth of its change."""
    model, m = slab.model, slab.material[-1]
    conditions = {stage.conditions for stage in model.stages}
    levels = [max(slab.face_values(each)) for each in conditions if each.drains]
    most = float(model.solubility[m] * max([model.initial.u.max(), *levels]))
    fastest = max(escape(each[EXIT], most)[1] for each in conditions)
    depth = 0.1 * model.diffusivity[m] / (fastest * slab.thickness[-1]) if fastest else math.inf
    return max(float(depth), _THINNEST_EXIT_LAYER)


def _changes(slab: Slab) -> Floats:
    """For each change to resolve: phi at the entry, and u at both faces before and after."""
    model = slab.model
    initial = max(model.initial.u.tolist())
    before, rows = (initial, initial), {}
    for conditions in (stage.conditions for stage in model.stages if stage.conditions.drains):
        after, entry = slab.face_values(conditions), conditions[ENTRY]
        # Behind a face that is not held, hydrogen near the entry counts too.
        escaping = entry.transfer * model.solubility.item(slab.material[0]) * slab.resistance
        phi = 0.0 if entry.held else 1 / (1 + escaping)
        if after != before:
            low, high = sorted((before, after))
            midway = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2
            rows[phi, *low, *high] = rows[phi, *midway, *high] = True
        before = after
    return np.array(list(rows)).reshape(-1, 5)


@kernel
def _bound_sizes(
    sites: Sites, samples: _Samples, changes: Floats, tolerance: float, sizes: Floats
) -> None:
    """Shrink the sizes for the lumping error, and then so that they grow smoothly."""
    for j in range(sites.traps.size):
        # However deep a trap, it is empty right at a sink. The samples must see that layer.
        trap = sites.traps[j]
        trap.K, trap.p = min(trap.K, 1e11), max(trap.p, 1e-9 * trap.k)
    _bound_by_changes(sites, samples, changes, _LUMPING_SHARE * tolerance, sizes)
    growth, x = _GRADING * math.sqrt(tolerance), samples.places
    for first in range(0, sizes.size, x.size):
        size = sizes[first : first + x.size]
        for i in range(1, x.size):
            size[i] = min(size[i], size[i - 1] + growth * (x[i] - x[i - 1]))
        for i in range(x.size - 2, -1, -1):
            size[i] = min(size[i], size[i + 1] + growth * (x[i + 1] - x[i]))


@inlined
def _bound_by_changes(
    sites: Sites, samples: _Samples, changes: Floats, error: float, sizes: Floats
) -> None:
    """Shrink the sizes until the trapezoidal rule has this relative error on each change."""
    level, rise, weights, work = samples.level, samples.rise, samples.weights, samples.work
    u, content, trapped, curvature, need = work[0], work[1], work[2], work[3], work[4]
    for c in range(len(changes)):
        change = changes[c]
        for i in range(level.size):
            content[i] = trapped[i] = curvature[i] = 0.0
        for sign, entry, exit in ((-1.0, change[1], change[2]), (1.0, change[3], change[4])):
            for i in range(level.size):
                u[i] = entry * (1 - level[i]) + exit * level[i]
            fill_traps(sites, u, EQUILIBRIUM_RATE)
            for i in range(level.size):
                phi, du = change[0] + (1 - change[0]) * level[i], (exit - entry) * rise[i]
                slope, dphi = sites.lattice[i] + sites.slope[i], (1 - change[0]) * rise[i]
                content[i] += sign * phi * (sites.lattice[i] * u[i] + sites.trapped[i])
                trapped[i] += sign * phi * sites.trapped[i]
                curvature[i] += sign * 2 * du * (dphi * slope - phi * sites.curving[i] * du)
        gap = peak = 1e-300
        for i in range(level.size):
            gap += abs(content[i])
            peak = max(peak, abs(trapped[i]) / weights[i])
        # Sizes that go as curvature^(-1/3) need the fewest cells. The power 5/16 is far quicker.
        total = 1e-300
        for i in range(level.size):
            steepness = abs(curvature[i]) / (weights[i] * gap) + 1e-100
            root = math.sqrt(math.sqrt(steepness))
            need[i] = root * math.sqrt(math.sqrt(root))
            total += weights[i] * steepness / (need[i] * need[i])
        # A cell this small may miss a layer altogether.
        negligible = 0.5 * error * gap / peak
        scale = math.sqrt(12 * error / total)
        for i in range(level.size):
            sizes[i] = min(sizes[i], max(scale / need[i], min(negligible, 3 * error)))
