"""The result of a run. Values are in SI, or in the paper's scales for a dimensionless case."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from permeation_fe.arrays import Floats, Ints
from permeation_fe.case.constants import FARADAY
from permeation_fe.case.model import Case
from permeation_fe.outlets import Presented

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Peak:
    """A maximum of the desorption `rate`, in mol/(m3 s), at a `temperature` in K."""

    temperature: float
    rate: float


@dataclass(frozen=True, kw_only=True)
class StageResult:
    """The figures of one stage. Its times count from its `start`; one that does not exist is None.

    `t_lag` is when the exit flux rises through 0.632 of `steady_flux`. `t_63` and `t_breakthrough`
    are when it has covered 0.632 and 0.096 of its change. `integral_lag`, the classical time lag,
    is the area between the steady and the actual flux, over that change. `exact_integral_lag` is
    the same from theory. `gradient_flux` is `final_flux` taken directly from the gradient at the
    exit. `effective_diffusivity` is that of a trap-free plate of the same thickness with the same
    `t_63`. `steps` counts the time steps, and `iterations` those of Newton's method.

    `released` is the fall of the specimen's mean content. `peaks` are those of a desorption.
    `steady_flows` are what the result's `flows` tend to.
    """

    start: float
    duration: float
    steady_flux: float | None
    final_flux: float
    gradient_flux: float
    t_lag: float | None
    t_63: float | None
    t_breakthrough: float | None
    integral_lag: float | None
    exact_integral_lag: float | None
    effective_diffusivity: float | None
    steps: int
    iterations: int
    released: float | None = None
    peaks: tuple[Peak, ...] = ()
    steady_flows: Mapping[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """A 1D specimen at a stage's end. `position` is the depth from the entry, or from the surface.

    An interface stands twice, once for each side. A trap's `occupancy` is NaN outside its material.
    """

    position: Floats
    concentration: Floats
    occupancy: Mapping[str, Floats]


@dataclass(frozen=True, kw_only=True, eq=False)
class Section:
    """A plane cut through a 2D or 3D specimen at a stage's end, as `triangles` on 2D `points`.

    `axes` names the two coordinates. A trap's `occupancy` is NaN outside its material.
    """

    axes: tuple[str, str]
    points: Floats
    triangles: Ints
    concentration: Floats
    occupancy: Mapping[str, Floats]


@dataclass(frozen=True, kw_only=True, eq=False)
class Surface:
    """A 2D or 3D specimen from outside, at the end of the `stage` after which it holds the most.

    `triangles` cover the surface or, in 2D, the specimen. `facets` bound it, and each has in
    `facet_faces` the place of its face among the `face_names`, or -1 if it is always sealed. The
    lattice's `concentration`, and any hydrostatic `stress` in Pa, are those at the `points`.
    """

    stage: int
    points: Floats
    triangles: Ints
    facets: Ints
    facet_faces: Ints
    face_names: tuple[str, ...]
    concentration: Floats
    stress: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Presented):
    """Curves over time, the figures of each stage, and the run's checks on itself.

    Fluxes are positive from entry to exit and, like inventories, are over the exit's area.
    `stage` numbers each time's stage from 1. `profiles` (1D) or `sections` (2D and 3D) has an item
    for each stage. `regime` is the paper's regime of stage 1, where the case has one. `flux_error`
    estimates the error of `exit_flux` at a fixed time, over its highest value. It exceeds the
    tolerance on a steep front, where a slight shift in time is a large change of flux.

    Where they apply, there are curves of the `temperature`, of the `desorption_rate` (the net flow
    out through all faces, over the volume), of the gas's pressure at either face, and of the
    lattice concentration at each of the `probes`. `volume_over_area` turns an inventory into a mean
    content. With more faces than two, `flows` has the flow out through each in mol/s, which in a
    plane 2D mesh is for each metre of its depth. Under a load, `max_concentration_at` is the point
    of `max_concentration`, or in 1D its depth. `mesh_error` estimates the relative error that a
    user's mesh puts into the steady flux and the lags.
    """

    case: Case
    complete: bool
    version: str
    engine: str
    tolerance: float
    ranks: int
    dofs: int
    wall_time: float
    regime: str | None
    stages: tuple[StageResult, ...]

    time: Floats
    stage: Ints
    exit_flux: Floats
    entry_flux: Floats
    inventory: Floats
    lattice_inventory: Floats
    trap_inventory: Mapping[str, Floats]
    exit_area: float | None
    profiles: tuple[Profile, ...]
    sections: tuple[Section, ...]

    mass_balance_error: float
    min_concentration: float
    max_concentration: float
    min_trap_occupancy: float | None
    max_trap_occupancy: float | None
    warnings: tuple[str, ...]
    flux_error: float | None = None

    temperature: Floats | None = None
    desorption_rate: Floats | None = None
    entry_pressure: Floats | None = None
    exit_pressure: Floats | None = None
    probes: Mapping[str, Floats] = field(default_factory=dict)
    volume_over_area: float | None = None
    flows: Mapping[str, Floats] = field(default_factory=dict)
    max_concentration_at: tuple[float, ...] | None = None
    surface: Surface | None = None
    mesh_error: float | None = None

    @property
    def exit_current(self) -> Floats | None:
        """The current at the exit in A, where its area is known."""
        return None if self.exit_area is None else FARADAY * self.exit_area * self.exit_flux

    def plot(self, kind: str = "flux") -> "Figure":
        """A figure of the exit "flux" with the lags marked, or of the traps' "occupancy".

        Where the case has them, there are also its "spectrum", "content", "pressure", "probes",
        "flows" and "part".
        """
        return self._draw(kind)
