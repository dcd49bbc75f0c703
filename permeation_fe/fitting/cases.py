"""The cases of a fit: their unknowns as shared coordinates, and what makes one unfit."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from permeation_fe.case import CaseFile
from permeation_fe.case.checking import NO_HYDROGEN, has_hydrogen
from permeation_fe.case.fitting import Unknown, without_unknowns
from permeation_fe.case.keys import Measurement
from permeation_fe.case.model import Case, Plate, Tube
from permeation_fe.errors import CaseError
from permeation_fe.fitting.axes import Axis, axis_of
from permeation_fe.fitting.experiments import Lags

_ROOM_TEMPERATURE = 293.0
_ATTEMPTS = 50


def shared_axes(files: dict[str, CaseFile]) -> tuple[list[Axis], list[dict[str, int]], list[str]]:
    """The coordinates of a fit, each case's place among them by KEY, and any warnings."""
    unknowns: dict[str, Unknown] = {}
    columns = []
    for name, file in files.items():
        keys = {}
        for unknown in file.unknowns:
            key = keys[unknown.key] = (
                unknown.key if unknown.of_material else f"{name}.{unknown.key}"
            )
            unknowns[key] = _common(unknowns.get(key, unknown), unknown, file)
        columns.append({own: list(unknowns).index(key) for own, key in keys.items()})
    if not unknowns:
        raise CaseError(
            f"{', '.join(file.source or name for name, file in files.items())}: there is nothing "
            "to fit. Give each unknown as { fit = [low, high] }, or use `run` to simulate the case."
        )
    warnings = [
        f"{key} is not an unknown in {name}, which therefore does not share it."
        for name, own in zip(files, columns, strict=True)
        for key, unknown in unknowns.items()
        if unknown.of_material and key not in own and _has_material(files[name], key)
    ]
    temperature = without_unknowns(next(iter(files.values())).tree)[0].get("temperature", 0.0)
    temperature = temperature if temperature > 0 else _ROOM_TEMPERATURE
    return [axis_of(*item, temperature) for item in unknowns.items()], columns, warnings


def _common(first: Unknown, second: Unknown, file: CaseFile) -> Unknown:
    low, high = max(first.low, second.low), min(first.high, second.high)
    if low >= high:
        raise refusal(
            file,
            second.key,
            "its bounds do not overlap those in an earlier case. The cases share their material, "
            "so give the same bounds in all",
        )
    return replace(first, low=low, high=high)


def _has_material(file: CaseFile, key: str) -> bool:
    named = (f"materials.{name}." for name in file.tree.get("materials", ()))
    return key.startswith((*named, *["material."] * ("material" in file.tree)))


def refusal(file: CaseFile, key: str, message: str) -> CaseError:
    """Bad input at a KEY of a case."""
    return CaseError(f"{file.source}: {key}: {message}.".removeprefix(": "))


def some_case(file: CaseFile, axes: Sequence[Axis], columns: dict[str, int]) -> Case:
    """The case at the middle of its bounds, or elsewhere within them if it is not valid there."""
    random, faults = np.random.default_rng(0), []
    for attempt in range(_ATTEMPTS):
        shares = random.random(len(axes)) if attempt else np.full(len(axes), 0.5)
        x = [
            np.interp(share, (0, 1), axis.bounds) for share, axis in zip(shares, axes, strict=True)
        ]
        try:
            case = file.with_values(
                {key: axes[i].value(x[i]) for key, i in columns.items()}
            ).build()
        except CaseError as error:
            faults.append(error)
            continue
        if not isinstance(case.specimen, Plate | Tube):
            raise refusal(
                file,
                "specimen.shape",
                "a fit takes thousands of solves, so the specimen must be a plate or a tube. Fit "
                "a plate, and then run the result on this shape to see how much its edges matter",
            )
        if not has_hydrogen(case):
            raise refusal(file, *NO_HYDROGEN)
        return case
    raise faults[0]


def measurement_of(file: CaseFile) -> Measurement:
    """The [measurement] that a fit needs."""
    if file.measurement is None:
        raise refusal(
            file,
            "measurement",
            'missing; a fit needs [measurement] with file = "record.csv", or t_lag_1 and t_lag_3',
        )
    return file.measurement


def lags_of(name: str, file: CaseFile, columns: dict[str, int], case: Case) -> Lags:
    """The experiment of a case whose measurement is its time lags."""
    measurement = measurement_of(file)
    lags = {n: lag for n, lag in ((1, measurement.t_lag_1), (3, measurement.t_lag_3)) if lag}
    for number, lag in lags.items():
        key = f"measurement.t_lag_{number}"
        if math.isnan(lag):
            raise refusal(file, key, "this is what was measured, so give it a value")
        if number > len(case.stages):
            raise refusal(file, key, f"the case has no stage {number}; add it, or leave this out")
        timed = not any("duration" in key for key in columns) and case.stages[number - 1].duration
        if timed and lag > timed:
            raise refusal(file, key, f"this is longer than stage {number}; check the durations")
    return Lags(name=name, file=file, columns=columns, measured=lags)
