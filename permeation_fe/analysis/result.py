"""What `analyse` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from permeation_fe.arrays import Floats
from permeation_fe.outlets import Presented
from permeation_fe.records.record import Record
from permeation_fe.results.kissinger import Track

if TYPE_CHECKING:
    from matplotlib.figure import Figure

StartFrom: TypeAlias = Literal["given", "file", "record", "estimated"]
Shape: TypeAlias = Literal["fickian", "steeper", "flatter"]


@dataclass(frozen=True, kw_only=True)
class Transient:
    """One rise or decay of the hydrogen flux, in SI. A figure that does not exist is None.

    `start` and `end` are on the record's clock, and the other times count from `start`. That was
    given, is a switch in the file or the record's own start, or was estimated by Fick's curve, as
    `start_from` says. Where it is in doubt, `start_range` and `d_lag_range` are (lowest, highest).
    The levels have the record's unit and sign, and `drift` a second was subtracted from `start` on.
    `concentration`, in mol/m3, lies under the entry face at the higher of the two levels.
    """

    start: float
    end: float
    start_from: StartFrom
    direction: Literal["rise", "decay"]
    background: float
    steady_current: float
    drift: float
    steady: bool
    shape: Shape
    t_breakthrough: float | None
    t_63: float
    integral_lag: float | None
    d_breakthrough: float | None
    d_lag: float
    d_lag_conventional: float
    d_integral: float | None
    d_fourier: float
    concentration: float | None = None
    start_range: tuple[float, float] | None = None
    d_lag_range: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis(Presented):
    """The `transients` of a `record`, through a `thickness` in m and over an `area` in m2.

    `notes` say how the record was read and cleaned, and `warnings` what to check.
    """

    record: Record
    thickness: float
    area: float | None
    transients: tuple[Transient, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    # For each transient, its times and the share of its step that is covered at each.
    _fractions: tuple[tuple[Floats, Floats], ...] = field(default=())

    def plot(self) -> "Figure":
        """A figure of the record, and of each transient over Fick's curve."""
        return self._draw("transients")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RigAnalysis(Presented):
    """The pressure rise in a closed volume, in SI. A figure is None if too little is `given`.

    The pressure sets out from a `baseline` at the `start`, with any `leak` in Pa/s, and the
    hydrogen adds the steady `pressure_rate` after the `time_lag`. `permeability`, in
    mol/(m s Pa^0.5), and `solubility` count atoms. Traps lower the `diffusivity`, and raise the
    solubility by as much.
    """

    record: Record
    start: float
    time_lag: float
    pressure_rate: float
    baseline: float
    leak: float
    diffusivity: float | None
    permeability: float | None
    solubility: float | None
    given: Mapping[str, float]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def plot(self) -> "Figure":
        """A figure of the pressure, with its straight line and its lag."""
        return self._draw("pressure")


@dataclass(frozen=True, kw_only=True)
class MeasuredPeak:
    """Its `temperature` in K, its `height`, and the `amount` between the valleys on either side."""

    temperature: float
    height: float
    amount: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """The `peaks` of a `record`, and the `total` under it. `heating_rate` is in K/s.

    Amounts are in `amount_unit`, or None without a heating rate.
    """

    record: Record
    heating_rate: float | None
    total: float | None
    peaks: tuple[MeasuredPeak, ...]

    @property
    def amount_unit(self) -> str:
        """The record's unit times a second."""
        return self.record.unit.removesuffix("/s").replace("(", "").removesuffix(" s)")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SpectrumAnalysis(Presented):
    """One or more `spectra`. At several heating rates, `kissinger` has each peak's `energy`."""

    spectra: tuple[Spectrum, ...]
    kissinger: tuple[Track, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def plot(self, kind: str = "spectra") -> "Figure":
        """A figure of the "spectra" with their peaks, or "kissinger"'s plot."""
        return self._draw(kind)
