"""What `fit` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from permeation_fe.arrays import Floats
from permeation_fe.case.model import Case
from permeation_fe.outlets import Presented
from permeation_fe.records.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEVIATE = 1.959964  # of the normal distribution, for 95 %
THRESHOLD = DEVIATE**2  # the rise of chi-squared at the end of an interval


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """An unknown's best `value` and its 95 % interval, in the SI `unit`.

    An end is None where only a bound closes it, and `identifiable` means that neither is.
    `profile` has pairs of a value and the rise of chi-squared there. It is empty for a trap that
    the data do not need.
    """

    value: float
    low: float | None
    high: float | None
    identifiable: bool
    unit: str
    bounds: tuple[float, float]
    profile: tuple[tuple[float, float], ...] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Combination:
    """A function of unknowns that the data fix though they do not fix its parts, in SI."""

    name: str
    value: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """Other `values` by KEY that fit about as well: chi-squared is higher by only `rise`."""

    values: Mapping[str, float]
    rise: float


@dataclass(frozen=True, kw_only=True)
class RecordFit:
    """How well the `rows` of a record are fitted, and the noise that the intervals allow for.

    Signals are in the SI `unit`. The correlated noise forgets its past in `correlation_time`
    seconds. `stage_starts` are on the record's clock. `drift` is the largest change of the
    background, and `gain` the largest relative one of the signal.
    """

    source: str
    rows: int
    rms_residual: float
    white_noise: float
    correlated_noise: float
    correlation_time: float | None
    stage_starts: tuple[float, ...]
    unit: str = "A"
    drift: float = 0.0
    gain: float = 0.0


@dataclass(frozen=True, kw_only=True)
class TrapCount:
    """The evidence for some `counts` of traps, by KEY.

    `score` is chi-squared plus a penalty for each unknown, less the lowest such sum.
    """

    counts: Mapping[str, int]
    chi_squared: float
    score: float
    probability: float


@dataclass(frozen=True, eq=False)
class Curve:
    """The `measured` and the `fitted` signal in SI. A long record is given as means of bins.

    Where a record shows slow faults, `fitted` includes the `drift` of the background and the
    relative change of the signal's `gain`. A spectrum has a `temperature` in K.
    """

    time: Floats
    measured: Floats
    fitted: Floats
    drift: Floats | None = None
    gain: Floats | None = None
    temperature: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit(Presented):
    """The `parameters` by KEY, and the fitted `cases` by name, ready for `simulate`.

    `findings` say what the data leave open and which test would settle it. `lags` has each
    measured lag with the fitted one. `inputs` has the case files as they were given. `counts`
    has the evidence for each number of traps. `rms_residual` is in the first record's unit. A fit
    that was interrupted is not `complete`, and has no intervals.
    """

    version: str
    parameters: Mapping[str, Parameter]
    rms_residual: float | None
    combinations: tuple[Combination, ...]
    alternatives: tuple[Alternative, ...]
    findings: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    tolerance: float
    records: Mapping[str, RecordFit]
    lags: Mapping[str, tuple[float, float]]
    cases: Mapping[str, Case]
    inputs: Mapping[str, str]
    curves: Mapping[str, Curve]
    _data: Mapping[str, Record] = field(default_factory=dict)  # each record as it was read
    counts: tuple[TrapCount, ...] = ()
    complete: bool = True

    def plot(self, kind: str = "fit") -> "Figure":
        """A figure of the "fit", its "residuals", its slow "faults", or the "profiles"."""
        return self._draw(kind)
