"""What the report of a fit says."""

from collections.abc import Mapping

from permeation_fe.display import fit_wording as wording
from permeation_fe.display.report import Curves, Plot, Report
from permeation_fe.display.run_report import input_tables
from permeation_fe.display.tables import Table
from permeation_fe.fitting.result import Fit

_CAPTIONS = {
    "fit": "The measured and the fitted current, and the transient of each of the first stages.",
    "residuals": "The residuals. Noise is alike everywhere; a wrong model errs after a switch.",
    "profiles": (
        "How much worse the fit gets as one unknown moves and the others follow. The 95 % interval "
        "ends at the dashed line. A side that stays below it is not closed by the data."
    ),
}
_MOST_SPANS = 24


def fit_report(fit: Fit, pictures: Mapping[str, bytes], command: str) -> Report:
    """The page of a fit, with its PNG `pictures` by kind."""
    bounds = [
        [key, *(wording.quantity(bound, parameter.unit) for bound in parameter.bounds)]
        for key, parameter in fit.parameters.items()
    ]
    inputs = [Table(["unknown", "from", "to"], bounds, "The range that was searched")]
    for name, case in fit.cases.items():
        values, *stages = input_tables(case)
        inputs += [Table(values.header, values.rows, f"{name}, as fitted"), *stages]
    repeat = {"The command was:": command} if command else {}
    repeat |= {f"The case {name}, as given:": text for name, text in fit.inputs.items()}
    return Report(
        title=f"Fit of {', '.join(case.title or name for name, case in fit.cases.items())}",
        sentence=wording.sentence(fit),
        warnings=fit.warnings,
        tables=wording.tables(fit),
        plots=[Plot(png, _CAPTIONS[kind]) for kind, png in pictures.items()],
        curves=[_curves(fit, name) for name in fit.curves],
        inputs=inputs,
        checks=wording.check_tables(fit),
        repeat=repeat,
    )


def _curves(fit: Fit, name: str) -> Curves:
    curve, starts = fit.curves[name], fit.records[name].stage_starts
    spans = list(zip(starts, (*starts[1:], curve.time[-1]), strict=True))[:_MOST_SPANS]
    return Curves(
        caption=f"The record of {name}, and its fit.",
        x_label="time (s)",
        y_label="current (µA)",
        lines={
            "measured": (curve.time, curve.measured * 1e6),
            "fitted": (curve.time, curve.fitted * 1e6),
        },
        spans={f"Stage {number}": span for number, span in enumerate(spans, 1)},
    )
