"""The three-stage test: charge, drop to a fraction eta, and charge again."""

from collections.abc import Iterable, Sequence
from typing import Any

from permeation_fe.case import keys
from permeation_fe.case.checking import add_faults
from permeation_fe.case.faults import STAND_IN, Faults
from permeation_fe.case.model import Case, Face, Material, Plate, Stage, Trap
from permeation_fe.case.values import check_values
from permeation_fe.errors import CaseError


def three_stage(
    *,
    K: float | Sequence[float] = (),
    N: float | Sequence[float] = (),
    theta0: float,
    eta: float,
    durations: Sequence[float | str | None] | None = None,
) -> Case:
    """The paper's dimensionless test on a plate.

    `K` and `N` are a trap's equilibrium constant and its sites over the lattice's: numbers for one
    trap, sequences for several, and left out for none. The entry's occupancy is `theta0`, then
    `eta * theta0`, then `theta0`. Each of the three `durations` is in L^2/D, or "steady".
    """
    depths, amounts = _several(K), _several(N)
    if len(depths) != len(amounts):
        raise CaseError(
            f"K has {len(depths)} values and N has {len(amounts)}; give both for a trap"
        )
    table = {"theta0": _float(theta0), "eta": _float(eta)}
    if durations is not None:
        table["durations"] = _several(durations)
    faults = Faults()
    case = Case(
        specimen=Plate(thickness=1.0),
        material=Material(
            traps=tuple(Trap(K=k, N=n) for k, n in zip(depths, amounts, strict=True))
        ),
        stages=expand(faults, table),
        dimensionless=True,
    )
    add_faults(faults, case)
    faults.refuse()
    return case


def expand(faults: Faults, table: dict[str, Any]) -> tuple[Stage, ...]:
    """The stages of a [three_stage] table in SI. What is at fault gives way to a harmless value."""

    def valid(name: str, value: Any, spec: keys.Spec) -> bool:
        before = len(faults)
        check_values(faults, f"three_stage.{name}", value, spec)
        return len(faults) == before and value is not STAND_IN

    given = {
        name: table[name]
        for name in ("theta0", "concentration", "eta")
        if name in table and valid(name, table[name], keys.THREE_STAGE.keys[name])
    }
    if ("theta0" in table) == ("concentration" in table):
        faults.add("three_stage", "give the entry value as either theta0 or concentration")
    if "eta" not in table:
        faults.add("three_stage.eta", "missing; give the share kept in stage 2, as in eta = 0.1")
    durations = table.get("durations", [None] * 3)
    if len(durations) != 3:
        faults.add("three_stage.durations", 'must be three values, each a time or "steady"')
        durations = [None] * 3
    durations = [
        None
        if time in (None, "steady") or not valid(f"durations.{n}", time, keys.DURATION)
        else time
        for n, time in enumerate(durations, 1)
    ]
    eta = given.get("eta", 1.0)
    if "theta0" in given:
        high, low = Face(theta=given["theta0"]), Face(theta=eta * given["theta0"])
    elif "concentration" in given:
        level = given["concentration"]
        high, low = Face(concentration=level), Face(concentration=eta * level)
    else:
        high = low = Face()
    return tuple(
        Stage(entry=face, duration=time)
        for face, time in zip((high, low, high), durations, strict=True)
    )


def contract(stages: Sequence[Stage]) -> dict[str, Any] | None:
    """The [three_stage] table that expands to these stages, to rounding, if there is one."""
    if len(stages) != 3:
        return None
    for key, field in (("theta0", "theta"), ("concentration", "concentration")):
        high, low = getattr(stages[0].entry, field), getattr(stages[1].entry, field)
        if not high or low is None or low > high:
            continue
        faces = [Face(**{field: level}) for level in (high, low, high)]
        if all(s.entry == f and s.exit == Stage.exit for s, f in zip(stages, faces, strict=True)):
            short = float(f"{low / high:.12g}")
            eta = short if short * high == low else low / high
            times = ["steady" if s.duration is None else float(s.duration) for s in stages]
            return {key: float(high), "eta": float(eta), "durations": times}
    return None


def _several(values: Any) -> list[Any]:
    single = isinstance(values, str) or getattr(values, "ndim", None) == 0
    many = isinstance(values, Iterable) and not single
    return [_float(value) for value in (values if many else [values])]


def _float(value: Any) -> Any:
    """A plain float for any number, NumPy's too. Anything else is left for the checks to name."""
    try:
        return value if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return value
