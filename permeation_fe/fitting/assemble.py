"""From what was inferred to the `Fit` that the user gets."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from permeation_fe.fitting.combinations import combinations
from permeation_fe.fitting.experiments import START, Lags, Recording
from permeation_fe.fitting.findings import findings
from permeation_fe.fitting.inference import Inference, Rival
from permeation_fe.fitting.misfit import misfit_warnings
from permeation_fe.fitting.noise import Noise
from permeation_fe.fitting.objective import LAG_ERROR, Objective
from permeation_fe.fitting.profiles import THRESHOLD
from permeation_fe.fitting.records import Rows
from permeation_fe.fitting.result import Alternative, Curve, Fit, Parameter, RecordFit
from permeation_fe.fitting.units import quantity
from permeation_fe.version import __version__

_CHUNK = 500_000  # rows
_LAG_PREMISE = f", if each lag is good to {LAG_ERROR * 100:g} %"


def assemble(inference: Inference, rows: Mapping[str, Rows], warnings: list[str]) -> Fit:
    """`rows` has those of each record, by its case's name."""
    objective, x = inference.objective, inference.best.point.x
    parameters = {axis.key: _parameter(inference, i) for i, axis in enumerate(objective.axes)}
    loose = {i for i, parameter in enumerate(parameters.values()) if not parameter.identifiable}
    fixed = combinations(inference, loose)
    said = findings(parameters, fixed, "" if rows else _LAG_PREMISE)
    warnings = [*warnings, *_at_bounds(inference)]
    notes: list[str] = []
    lags: dict[str, tuple[float, float]] = {}
    records, curves = {}, {}
    for experiment, noise in zip(objective.experiments, objective.noises, strict=True):
        name = experiment.name
        if isinstance(experiment, Lags):
            lags |= _lags(objective, experiment, inference, warnings)
            continue
        assert noise is not None
        records[name], curves[name] = _record(inference, experiment, noise, rows[name])
        notes += [f"{name}: {note}" for note in rows[name].notes]
        warnings += [f"{name}: {warning}" for warning in rows[name].warnings]
        warnings += misfit_warnings(
            name, noise.samples, curves[name].fitted - curves[name].measured
        )
    if lags and rows:
        notes.append(f"Beside the records, each lag counts as good to {LAG_ERROR * 100:g} %.")
    elif lags:
        said += [_from_lags(key, p) for key, p in parameters.items() if p.identifiable]
        parameters = {
            key: replace(parameter, low=None, high=None, identifiable=False)
            for key, parameter in parameters.items()
        }
    if keys := [
        a.key for i, a in enumerate(objective.axes) if i in loose and a.name != "background"
    ]:
        warnings.append(f"The data do not fix {', '.join(keys)}. Quote no best value for these.")
    squares = sum(record.rows * record.rms_residual**2 for record in records.values())
    return Fit(
        version=__version__,
        parameters=parameters,
        rms_residual=math.sqrt(squares / sum(r.rows for r in records.values())) if rows else None,
        combinations=tuple(fixed),
        alternatives=tuple(_alternative(objective, rival) for rival in inference.rivals),
        findings=tuple(said),
        warnings=(*warnings, *(_on_rival(inference, rival) for rival in inference.rivals)),
        notes=tuple(notes),
        tolerance=objective.tolerance,
        records=records,
        lags=lags,
        cases={e.name: e.case(objective.values(e, x)) for e in objective.experiments},
        inputs={e.name: e.file.to_toml() for e in objective.experiments},
        curves=curves,
    )


def _parameter(inference: Inference, i: int) -> Parameter:
    axis, (down, up) = inference.objective.axes[i], inference.branches[i]
    low, high = (axis.value(b.end) if b.closed else None for b in inference.farthest(i))
    profile = {
        axis.value(x): float(rise)
        for branch in (*down, *up)
        for x, rise in zip(branch.x[:, i], branch.rise, strict=True)
    }
    return Parameter(
        value=axis.value(inference.best.point.x[i]),
        low=low,
        high=high,
        identifiable=low is not None and high is not None,
        unit="" if _is_dimensionless(inference, i) else axis.unknown.kind.si,
        bounds=(axis.unknown.low, axis.unknown.high),
        profile=tuple(sorted(profile.items())),
    )


def _is_dimensionless(inference: Inference, i: int) -> bool:
    return any(
        e.file.dimensionless for e in inference.objective.experiments if i in e.columns.values()
    )


def _at_bounds(inference: Inference) -> list[str]:
    """A warning for each unknown that the data would take past its bound."""
    objective, best, warnings = inference.objective, inference.best, []
    # A wrong model's noise is taken so large that no gain would count, but for its share.
    least = min(THRESHOLD, 0.1 * best.point.cost + 0.01)
    for side, i in np.argwhere(best.point.x == objective.bounds):
        axis, room = objective.axes[i], objective.bounds.copy()
        room[side, i] = axis.wider_bounds[side]
        if best.gain(best.step(best.point, room, 1.0)) > least:
            warnings.append(
                f"{axis.key} is held at its {('lower', 'upper')[side]} bound, and the data would "
                "take it further. Widen the bounds, or check the model."
            )
    return warnings


def _record(
    inference: Inference, recording: Recording, noise: Noise, rows: Rows
) -> tuple[RecordFit, Curve]:
    objective, point, samples = inference.objective, inference.best.point, recording.samples
    values = objective.values(recording, point.x)
    grid = point.grids[list(objective.experiments).index(recording)]
    solution = recording.solve(values, objective.tolerance, grid)
    squares = 0.0
    for first in range(0, len(rows.time), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        signal = recording.signal(values, solution, rows.time[chunk])
        squares += np.sum((signal + recording.offset(values) - rows.current[chunk]) ** 2)
    durations = [stage.duration for stage in recording.case(values).stages[:-1]]
    record = RecordFit(
        source=rows.source,
        rows=len(rows.time),
        rms_residual=math.sqrt(squares / len(rows.time)),
        white_noise=noise.white,
        correlated_noise=noise.correlated,
        correlation_time=noise.memory if noise.correlated else None,
        stage_starts=tuple(np.cumsum([values.get(START, recording.start), *durations]).tolist()),
    )
    fitted = samples.current + recording.errors(values, solution)
    return record, Curve(samples.time, samples.current, fitted)


def _lags(
    objective: Objective, lags: Lags, inference: Inference, warnings: list[str]
) -> dict[str, tuple[float, float]]:
    values = objective.values(lags, inference.best.point.x)
    errors = lags.errors(lags.solve(values, objective.tolerance, None))
    if np.abs(errors).max() > 2 * LAG_ERROR:
        warnings.append(
            f"The model does not describe the lags of {lags.name}: within the bounds, the best it "
            f"can do is {np.abs(np.expm1(errors)).max():.0%} off. Check the bounds and the "
            "charging level, or try another trap."
        )
    return {
        f"{lags.name}.t_lag_{number}": (measured, measured * math.exp(error))
        for (number, measured), error in zip(lags.measured.items(), errors, strict=True)
    }


def _from_lags(key: str, parameter: Parameter) -> str:
    assert parameter.low is not None and parameter.high is not None
    low, high = (quantity(end, parameter.unit) for end in (parameter.low, parameter.high))
    return f"{key} lies between {low} and {high}{_LAG_PREMISE}."


def _alternative(objective: Objective, rival: Rival) -> Alternative:
    values = {axis.key: axis.value(x) for axis, x in zip(objective.axes, rival.x, strict=True)}
    return Alternative(values=values, rise=rival.rise)


def _on_rival(inference: Inference, rival: Rival) -> str:
    if rival.exchanged:
        return (
            "A second solution fits as well, in which two traps have exchanged their names. Give "
            "their depths bounds that do not overlap to tell them apart."
        )
    moved = np.abs(rival.x - inference.best.point.x)
    differing = [
        f"{axis.key} = "
        + quantity(axis.value(x), "" if _is_dimensionless(inference, i) else axis.unknown.kind.si)
        for i, (axis, x) in enumerate(zip(inference.objective.axes, rival.x, strict=True))
        if moved[i] > 0.1 * moved.max()
    ]
    return (
        f"A second solution fits about as well, with {', '.join(differing)}. A test at another "
        "charging level or thickness would tell them apart."
    )
