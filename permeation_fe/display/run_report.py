"""What the report of one run says."""

from collections.abc import Iterator, Mapping
from typing import Any

from permeation_fe.case import CaseFile, to_table
from permeation_fe.case.model import Case
from permeation_fe.display import run_wording as wording
from permeation_fe.display.framing import frames
from permeation_fe.display.report import Curves, Plot, Report
from permeation_fe.display.tables import Cell, Table
from permeation_fe.results.result import Result
from permeation_fe.results.units import printed_unit

_CAPTIONS = {
    "flux": (
        "The exit flux in each stage. At t_lag it rises through 63.2 % of the steady flux, and at "
        "t_63 it has made 63.2 % of its change."
    ),
    "occupancy": "Where the hydrogen is at the end of each stage.",
}
_STAGE_DEFAULTS = {"entry": "", "exit": "concentration = 0", "duration": "steady"}
_SCALES = (
    "The case is dimensionless: L is the thickness, D the lattice diffusivity, and C0 the lattice "
    "concentration at the largest entry occupancy."
)


def run_report(
    result: Result, pictures: Mapping[str, bytes], name: str, repeat: Mapping[str, str]
) -> Report:
    """The page of a run, with its PNG `pictures` by kind."""
    options = f"--engine {result.engine} --tolerance {result.tolerance!r}"
    again = f"{wording.effort(result)} Save this as case.toml, and run it with {options}:"
    return Report(
        title=result.case.title or name,
        sentence=wording.sentence(result) + f" {_SCALES}" * result.case.dimensionless,
        warnings=result.warnings,
        tables=[wording.stage_table(result)] if result.stages else [],
        plots=[Plot(png, _CAPTIONS[kind]) for kind, png in pictures.items()],
        curves=[_whole_run(result)] if len(result.time) else [],
        inputs=input_tables(result.case),
        checks=[wording.check_table(result)],
        repeat={**repeat, again: CaseFile.of(result.case).to_toml()},
    )


def input_tables(case: Case) -> list[Table]:
    """A case's values with their units, under the keys of the case file."""
    table = to_table(case)
    rows: list[list[Cell]] = [
        [number, *(_inline(stage.get(key, default)) for key, default in _STAGE_DEFAULTS.items())]
        for number, stage in enumerate(table.pop("stages", ()), 1)
    ]
    values = Table(("key", "value"), list(_flattened(table)))
    return [values, Table(("stage", *_STAGE_DEFAULTS), rows)] if rows else [values]


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = {str(number): item for number, item in enumerate(value, 1)}
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    else:
        yield key, _inline(value)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_inline(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_inline, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _whole_run(result: Result) -> Curves:
    return Curves(
        caption="The exit flux over the whole run, on one time axis.",
        x_label=f"Time, {printed_unit(result.case, 'time')}",
        y_label=f"Exit flux, {printed_unit(result.case, 'flux')}",
        lines={"exit flux": (result.time, result.exit_flux)},
        spans={
            f"Stage {frame.number}": (
                frame.start + frame.time[frame.spike],
                frame.start + frame.last,
            )
            for frame in frames(result)
        },
    )
