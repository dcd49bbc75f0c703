"""Where the nodes through a wall go, so that the mesh's error stays within the tolerance.

By the identity for the integral lag, lumping errs as the trapezoidal rule does on phi times the
change of content. That change is known before any step, so cells are sized to spread this error
evenly. Further bounds on the size serve the transient.
"""

import itertools
import math

import numpy as np

from permeation_fe.arrays import Floats, Ints
from permeation_fe.physics.jit import kernel
from permeation_fe.physics.storage import Storage, fill
from permeation_fe.physics.traps import FOREVER
from permeation_fe.physics.wall import SAMPLE_WEIGHTS, SAMPLES, Wall

_LUMPING_SHARE = 0.5  # of the tolerance
_BULK_SIZE = 0.4  # of the thickness, times the root of the tolerance
_WORST_K = 10.0  # K theta_L at which a trap makes the breakthrough most sensitive to the mesh
_GRADING = 7.0  # the growth of size with distance, times the same


def wall_nodes(wall: Wall, tolerance: float, cells: int | None = None) -> tuple[Floats, Ints]:
    """The nodes' depths from the entry, and each cell's layer. `cells` fixes their number."""
    sizes = _transient_sizes(wall, _BULK_SIZE * _breakthrough_factor(wall) * math.sqrt(tolerance))
    _bound_lumping_error(wall, _LUMPING_SHARE * tolerance, sizes.reshape(-1))
    reach = np.empty((len(sizes), len(SAMPLES) + 1))
    _count_cells(sizes, _GRADING * math.sqrt(tolerance), SAMPLES, SAMPLE_WEIGHTS, reach)
    counts = _whole_counts(reach[:, -1].tolist(), cells)
    depths, start = [np.zeros(1)], 0.0
    for layer_reach, count, thickness in zip(reach, counts, wall.thickness, strict=True):
        marks = np.arange(1, count + 1) * (layer_reach[-1] / count)
        depths.append(start + thickness * np.interp(marks, layer_reach, _EDGES))
        start = depths[-1][-1] = start + thickness
    return np.concatenate(depths), np.arange(len(counts)).repeat(counts)


_EDGES = np.concatenate(([0.0], np.cumsum(SAMPLE_WEIGHTS)))


def _whole_counts(wanted: list[float], cells: int | None) -> list[int]:
    if cells is None:
        return [max(math.ceil(count), 2) for count in wanted]
    spare = max(cells - len(wanted), 0) / sum(wanted)
    marks = [0, *(round(spare * reach) for reach in itertools.accumulate(wanted))]
    return [1 + high - low for low, high in itertools.pairwise(marks)]


def _breakthrough_factor(wall: Wall) -> float:
    """A factor on the cells' size, down to 0.55 for traps that are nearly but not quite full.

    Those hasten the first fall of the flux, which doubles the mesh's error in `t_breakthrough`.
    """
    model, traps = wall.model, wall.model.traps
    K = np.minimum(traps.constants["K"], 1e30)
    nearness = 4 * K * _WORST_K / (K + _WORST_K) ** 2
    held = float(nearness @ (traps.capacity / model.solubility[traps.material] * K / (1 + K)))
    return 1 / math.sqrt(1 + 2.3 * nearness.max(initial=0.0) * held / (1 + held))


def _exit_layer(wall: Wall) -> float:
    """The depth that has emptied when an exit that is not held has made a tenth of its change."""
    model, m = wall.model, wall.material[-1]
    levels = [wall.face_values(conditions) for conditions in model.conditions if conditions.drains]
    most = model.solubility[m] * max(model.initial_u.max(), np.max(levels, initial=0.0))
    fastest = max(exit.transfer + 2 * exit.recombination * most for _, exit in model.conditions)
    return 0.1 * model.diffusivity[m] / (fastest * wall.thickness[-1]) if fastest else math.inf


def _transient_sizes(wall: Wall, bulk: float) -> Floats:
    """The largest cells, as shares of their layer, that follow the transients."""
    model, traps = wall.model, wall.model.traps
    # For each layer, the time to cross it with the traps full and with them empty.
    holding = np.minimum(traps.constants["K"], 1e30) * traps.capacity
    delay = 1 + np.bincount(traps.material, holding, len(model.materials)) / model.solubility
    quick = [
        L * L / model.diffusivity[m] for m, L in zip(wall.material, wall.thickness, strict=True)
    ]
    slow = [time * delay[m] for m, time in zip(wall.material, quick, strict=True)]
    sizes = np.empty((len(quick), len(SAMPLES)))
    for n, time in enumerate(slow):
        sizes[n] = min(bulk * math.sqrt(max(sum(quick) / time, 1.0)), 0.5)

    # Hydrogen gets only so far in a short stage, and a jump at a face starts as a thin layer.
    exits = {conditions.exit for conditions in model.conditions}
    jumps = len(exits) > 1 or model.conditions[0].exit.feeds or model.precharged
    shortest = min(model.durations)
    for n, m in enumerate(wall.material if jumps else wall.material[:1]):
        reach = math.inf
        if shortest < math.inf:
            soaked = (
                np.minimum(holding, traps.capacity) @ (traps.material == m) / model.solubility[m]
            )
            reach = max(math.sqrt(shortest / (quick[n] * (1 + soaked))), 1e-4)
        if jumps:
            sizes[n] *= np.minimum(2 * (np.minimum(SAMPLES, 1 - SAMPLES) + min(reach, 0.05)), 1.0)
        elif reach < 0.5:
            sizes[n] *= np.minimum(2 * (SAMPLES + reach), 1.0)

    if jumps:
        sizes[-1] = np.minimum(sizes[-1], 2 * bulk * (1 - SAMPLES + max(_exit_layer(wall), 1e-7)))

    if wall.bore is not None:
        inner = wall.bore
        for n, thickness in enumerate(wall.thickness):
            sizes[n] = np.minimum(sizes[n], bulk * (inner / thickness + SAMPLES))
            inner += thickness
    return sizes


def _changes(wall: Wall) -> Floats:
    """For each change to resolve: phi at the entry, and u at both faces before and after."""
    model = wall.model
    initial = float(model.initial_u.max())
    before, rows = (initial, initial), {}
    for conditions in model.conditions:
        if not conditions.drains:
            continue
        after, entry = wall.face_values(conditions), conditions.entry
        # Behind a face that is not held, hydrogen near the entry counts too.
        phi = (
            0.0
            if entry.held
            else 1 / (1 + entry.transfer * model.solubility[wall.material[0]] * wall.resistance)
        )
        if after != before:
            low, high = sorted((before, after))
            midway = (low[0] + high[0]) / 2, (low[1] + high[1]) / 2
            rows[phi, *low, *high] = rows[phi, *midway, *high] = True
        before = after
    return np.array(list(rows)).reshape(-1, 5)


def _bound_lumping_error(wall: Wall, error: float, sizes: Floats) -> None:
    traps = wall.storage.traps.copy()
    # However deep a trap, it is empty right at a sink. The samples must see that layer.
    traps["K"], traps["p"] = np.minimum(traps["K"], 1e11), np.maximum(traps["p"], 1e-9 * traps["k"])
    storage = wall.storage._replace(traps=traps)
    weights = np.concatenate([SAMPLE_WEIGHTS] * len(wall.material))
    work = np.empty((5, len(sizes)))
    _bound_by_changes(storage, wall.level, wall.rise, weights, _changes(wall), error, work, sizes)


@kernel
def _bound_by_changes(
    storage: Storage,
    level: Floats,
    rise: Floats,
    weights: Floats,
    changes: Floats,
    error: float,
    work: Floats,
    sizes: Floats,
) -> None:
    u, content, trapped, curvature, need = work[0], work[1], work[2], work[3], work[4]
    for c in range(len(changes)):
        change = changes[c]
        for i in range(level.size):
            content[i] = trapped[i] = curvature[i] = 0.0
        for sign, entry, exit in ((-1.0, change[1], change[2]), (1.0, change[3], change[4])):
            for i in range(level.size):
                u[i] = entry * (1 - level[i]) + exit * level[i]
            fill(storage, u, FOREVER)
            for i in range(level.size):
                phi, du = change[0] + (1 - change[0]) * level[i], (exit - entry) * rise[i]
                slope, dphi = storage.lattice[i] + storage.slope[i], (1 - change[0]) * rise[i]
                content[i] += sign * phi * (storage.lattice[i] * u[i] + storage.trapped[i])
                trapped[i] += sign * phi * storage.trapped[i]
                curvature[i] += sign * 2 * du * (dphi * slope - phi * storage.curving[i] * du)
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


@kernel
def _count_cells(sizes: Floats, growth: float, x: Floats, weights: Floats, reach: Floats) -> None:
    """Limit the growth of the sizes, and count the cells up to the edge of each sample."""
    for n in range(len(sizes)):
        size = sizes[n]
        for i in range(1, x.size):
            size[i] = min(size[i], size[i - 1] + growth * (x[i] - x[i - 1]))
        for i in range(x.size - 2, -1, -1):
            size[i] = min(size[i], size[i + 1] + growth * (x[i + 1] - x[i]))
        reach[n, 0] = 0.0
        for i in range(x.size):
            reach[n, i + 1] = reach[n, i] + weights[i] / size[i]
