"""Closed forms for a plate with Oriani traps, and the paper's regimes. Times are over L^2/D."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from permeation_fe.case.model import Case
from permeation_fe.case.specimens import Plate
from permeation_fe.errors import CaseError

if TYPE_CHECKING:  # the closed forms are used without numba, which takes long to import
    from permeation_fe.physics.model import Model

Numbers = float | Sequence[float]

# From a = K N and sites = N/theta0, each summed over the traps.
ASYMPTOTES: dict[str, Callable[[float, float], float]] = {
    "I": lambda a, sites: (1 + a) / 6,
    "II": lambda a, sites: sites / 2,
    "IIIa": lambda a, sites: math.pi / 4 * sites**2,
    "IIIb": lambda a, sites: 1 / 6,
}


def _groups(K: Numbers, N: Numbers, theta0: float) -> list[tuple[float, float]]:
    """The paper's a = K N and b = K theta0, for each trap."""
    depths, amounts = np.atleast_1d(K).tolist(), np.atleast_1d(N).tolist()
    if len(depths) != len(amounts):
        raise CaseError("K and N: give one of each for every trap.")
    if not all(0 < x < math.inf for x in (*depths, theta0)) or not all(
        0 <= x < math.inf for x in amounts
    ):
        raise CaseError("K, N and theta0: give finite numbers above 0.")
    return [(k * n, k * theta0) for k, n in zip(depths, amounts, strict=True)]


def _regime(groups: Sequence[tuple[float, float]]) -> str:
    edge = 1 + 1e-9  # so that rounding does not move a case that lies on a boundary
    names = {
        "I" if b * edge < 1 else "II" if a > b * b * edge else "IIIa" if a > b * edge else "IIIb"
        for a, b in groups
    }
    return names.pop() if len(names) == 1 else "mixed" if names else "I"


def regime(K: Numbers, N: Numbers, theta0: float) -> str:
    """The paper's regime of stage 1: "I", "II", "IIIa" or "IIIb", or "mixed" if the traps differ.

    The paper's "much less" and "much more" are taken as less and more than 1.
    """
    return _regime(_groups(K, N, theta0))


def regime_lag(K: Numbers, N: Numbers, theta0: float, regime: str | None = None) -> float:
    """The paper's lag of stage 1 in a regime, by default the one that the traps lie in.

    These are asymptotes, and that of regime IIIa can be far too high. `integral_lag` is exact.
    """
    groups = _groups(K, N, theta0)
    name = regime or _regime(groups)
    if name not in ASYMPTOTES:
        raise CaseError(f"regime: {name!r} has no formula. Name one of {', '.join(ASYMPTOTES)}.")
    return float(ASYMPTOTES[name](sum(a for a, _ in groups), sum(a / b for a, b in groups)))


def integral_lag(K: Numbers, N: Numbers, theta0: float, eta: float = 0.0) -> float:
    """The exact integral lag of a change of the entry between eta * theta0 and theta0.

    With eta = 0 it is that of stage 1, and otherwise that of both stage 2 and stage 3.
    """
    if not 0 <= eta < math.inf or eta == 1:
        raise CaseError("eta: give a number from 0 up, other than 1, at which nothing changes.")
    trapped = sum(a * (_moment(b) - eta * _moment(eta * b)) for a, b in _groups(K, N, theta0))
    return 1 / 6 + trapped / (1 - eta)


def _moment(b: float) -> float:
    """The integral of x u/(1 + b u) over a plate in which u = 1 - x."""
    if b < 0.05:  # the closed form cancels
        return sum((-b) ** n / ((n + 2) * (n + 3)) for n in range(12))
    return (0.5 + (1 - (1 + 1 / b) * math.log1p(b)) / b) / b


def regime_of(case: Case, model: "Model") -> str | None:
    """The regime of stage 1, for a case like the paper's: an empty plate with Oriani traps."""
    (entry, exit, *_), traps = model.stages[0].conditions, model.traps
    plate = isinstance(case.specimen, Plate) and len(model.materials) == 1 and not model.precharged
    faces = entry.held and entry.feeds and exit.held and not exit.feeds
    plain = model.stages[0].is_plain and not (model.trap_profiles or model.stress)
    if not (plate and faces and plain and traps.labels) or any(traps.constants["law"].tolist()):
        return None
    depths = traps.constants["K"].tolist()
    return _regime(
        [
            (K * sites, K * entry.value[0])
            for K, sites in zip(depths, traps.capacity.tolist(), strict=True)
        ]
    )
