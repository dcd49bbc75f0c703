"""Exact steady states of a slab, a plate or a tube of layers, sampled for any isotherm."""

import math

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.model import Case
from permeation_fe.case.names import layers_of
from permeation_fe.case.specimens import Tube
from permeation_fe.physics.faces import ENTRY, EXIT, Conditions, FaceLaw, escape, held_concentration
from permeation_fe.physics.model import Model
from permeation_fe.physics.sites import Sites, apply_profiles, empty_sites, equilibrium_content


def _graded_rule() -> tuple[Floats, Floats]:
    """Gauss points and weights on [0, 1], in panels that shrink towards both ends."""
    edges = np.array([0.0, *(0.5 * 4.0 ** np.arange(-14, 1))])
    points, weights = np.polynomial.legendre.leggauss(7)
    half = np.diff(edges)[:, None] / 2
    x, w = (edges[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()
    return np.concatenate((x, 1 - x[::-1])), np.concatenate((w, w[::-1]))


SAMPLES, SAMPLE_WEIGHTS = _graded_rule()


class Slab:
    """Each layer is sampled at `SAMPLES` of its thickness. Amounts are for a unit area of the exit.

    A steady u is linear in `level`, the share of the resistance that lies between a point and the
    entry. `rise` is the derivative of that along the layer's own thickness.
    """

    def __init__(self, case: Case, model: Model) -> None:
        layers, length = layers_of(case), model.scales.length
        self.model = model
        self.material = [model.materials.index(layer.material) for layer in layers] or [0]
        self.thickness = [layer.thickness / length for layer in layers] or [1.0]
        tube = case.specimen
        self.bore = tube.inner_radius / length if isinstance(tube, Tube) else None
        self._entry_area = 1.0 if self.bore is None else self.bore / (self.bore + 1)

        shape = len(self.material), len(SAMPLES)
        level, rise = np.empty(shape), np.empty(shape)
        volumes = np.zeros((len(model.materials), *shape))
        depth = self.resistance = 0.0
        for n, (m, thickness) in enumerate(zip(self.material, self.thickness, strict=True)):
            permeability = model.diffusivity.item(m) * model.solubility.item(m)
            area, path, whole = self._path(depth, thickness)
            level[n] = self.resistance + path / permeability
            rise[n] = thickness / (permeability * area)
            volumes[m, n] = SAMPLE_WEIGHTS * (thickness * area)
            depth, self.resistance = depth + thickness, self.resistance + whole / permeability
        self.level, self.rise = level.ravel() / self.resistance, rise.ravel() / self.resistance
        self._falls = np.array((1 - self.level, self.level))  # u, from 1 on either face
        self.sites = self._sites(volumes.reshape(len(volumes), -1))
        self._faces: dict[Conditions, tuple[float, float]] = {}
        self._moments: dict[tuple[Conditions | None, bool], list[float]] = {}

    def _sites(self, volumes: Floats) -> Sites:
        """`level` knows nothing of stress, so under one the states only serve to size cells."""
        model = self.model
        if not (model.trap_profiles or model.stress):
            return empty_sites(model, volumes)
        edges = np.cumsum([0.0, *self.thickness])
        depths = (edges[:-1, None] + np.diff(edges)[:, None] * SAMPLES).ravel()
        profile = model.stress.profile if model.stress else None
        sites = empty_sites(
            model, volumes, None if profile is None else np.interp(depths, *profile)
        )
        apply_profiles(
            sites, model, lambda p: np.broadcast_to(np.interp(depths, *p), volumes.shape)
        )
        return sites

    def _path(self, depth: float, thickness: float) -> tuple[Floats | float, Floats, float]:
        """The area at a layer's samples, and the integral of dx/area up to them and to its end."""
        if self.bore is None:
            return 1.0, thickness * SAMPLES, thickness
        inner, outer = self.bore + depth, self.bore + 1
        area = (inner + thickness * SAMPLES) / outer
        return (
            area,
            outer * np.log1p(thickness / inner * SAMPLES),
            outer * math.log1p(thickness / inner),
        )

    def face_values(self, conditions: Conditions) -> tuple[float, float]:
        """The steady u at the entry and at the exit, where a face drains."""
        if (values := self._faces.get(conditions)) is None:
            values = self._solve(conditions) if conditions.feeds else (0.0, 0.0)
            self._faces[conditions] = values
        return values

    def _solve(self, conditions: Conditions) -> tuple[float, float]:
        """By Newton's method."""
        entry = exit = 1.0
        linear = all(law.linear for law in conditions)
        for _ in range(200):
            a, b, c = self._equation(conditions[ENTRY], entry, self.material[0], self._entry_area)
            d, e, f = self._equation(conditions[EXIT], exit, self.material[-1], 1.0)
            determinant, last = a * d + a * e + b * d, entry + exit
            entry, exit = (c * (d + e) + b * f) / determinant, (f * (a + b) + e * c) / determinant
            if linear or abs(entry + exit - last) <= 1e-12 * last:
                break
        return entry, exit

    def _equation(self, law: FaceLaw, u: float, m: int, area: float) -> tuple[float, float, float]:
        """A face's condition near u, as a*(own u) + b*(own u - other u) = c."""
        S = self.model.solubility.item(m)
        if law.held:
            return 1.0, 0.0, held_concentration(law, law.value[m], S) / S
        leaving, slope = escape(law, S * u)
        return slope * S, 1 / (self.resistance * area), law.value[m] + (slope * S * u - leaving)

    def flux(self, conditions: Conditions) -> float:
        """The steady flux through the exit."""
        entry, exit = self.face_values(conditions)
        return (entry - exit) / self.resistance

    def moment(self, weight: Conditions, state: Conditions | None, filled: bool) -> float:
        """The integral of one steady u times another's content, or the initial content."""
        if state is None and not self.model.precharged:
            return 0.0
        if (state, filled) not in self._moments:
            if state is None:
                u = np.repeat(self.model.initial.u[self.material], len(SAMPLES))
            else:
                u = np.dot(self.face_values(state), self._falls)
            content = equilibrium_content(self.sites, u, filled)
            self._moments[state, filled] = self._falls.dot(content).tolist()
        (near, far), (entry, exit) = self._moments[state, filled], self.face_values(weight)
        return entry * near + exit * far
