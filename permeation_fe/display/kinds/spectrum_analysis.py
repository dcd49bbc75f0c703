"""The analysis of measured spectra, in words, tables and charts."""

from pathlib import PurePath

from permeation_fe.analysis.result import Spectrum, SpectrumAnalysis
from permeation_fe.display import charts
from permeation_fe.display.charts import Axis, Chart, Layer, Legend, Line, Look, Panel
from permeation_fe.display.description import (
    RECORD_TOLERANCE,
    Cell,
    Details,
    Presentation,
    Summary,
    Table,
    rounded,
)
from permeation_fe.display.kinds.kissinger import kissinger_chart, kissinger_findings
from permeation_fe.results.wording import listed

_MOST_POINTS = 4000


def summary(analysis: SpectrumAnalysis) -> Summary:
    """The total and the peaks of each spectrum."""
    first = analysis.spectra[0]
    totals: list[list[Cell]] = [
        [_name(s), s.heating_rate and 60 * s.heating_rate, s.total, s.amount_unit]
        for s in analysis.spectra
    ]
    peaks: list[list[Cell]] = [
        [
            _name(s),
            n,
            f"{peak.temperature:.1f}",
            peak.height,
            s.record.unit,
            peak.amount,
            s.amount_unit,
        ]
        for s in analysis.spectra
        for n, peak in enumerate(s.peaks, 1)
    ]
    tables = [
        Table(["spectrum", "K/min", "total", "unit"], totals),
        Table(["spectrum", "peak", "K", "height", "unit", "amount", "unit"], peaks, "Peaks"),
    ]
    places = [f"{peak.temperature:.0f}" for peak in first.peaks]
    has = f"peaks at {listed(places)} K" if places else "has no peak"
    holds = "" if first.total is None else f", and holds {first.total:.3g} {first.amount_unit}"
    return Summary(
        title=f"Analysis of {', '.join(map(_name, analysis.spectra))}",
        sentence=f"The {'first ' * (len(totals) > 1)}spectrum {has}{holds}.",
        tables=[
            rounded(t, RECORD_TOLERANCE, ("K/min", "total", "height", "amount")) for t in tables
        ],
        findings=kissinger_findings(analysis.kissinger),
        warnings=analysis.warnings,
        notes=analysis.notes,
    )


def details(analysis: SpectrumAnalysis) -> Details:
    """How the records were read."""
    rates = [s.heating_rate for s in analysis.spectra]
    given = f", heating_rate={rates!r}" * all(rates)
    return Details(
        inputs=[
            Table(["record", "rows"], [[_name(s), len(s.record.signal)] for s in analysis.spectra])
        ],
        checks=[Table((), [[note] for note in analysis.notes], "How the records were read")],
        repeat={"In Python:": f"permeation_fe.analyse(records{given})"},
    )


def spectra_chart(analysis: SpectrumAnalysis) -> Chart:
    """A panel for the spectra in each unit."""
    layers: dict[str, list[Layer]] = {}
    for number, spectrum in enumerate(analysis.spectra):
        record, colour = spectrum.record, charts.COLOURS[number % len(charts.COLOURS)]
        curve = charts.thinned(record.temperature, record.signal, _MOST_POINTS)
        tops = [p.temperature for p in spectrum.peaks], [p.height for p in spectrum.peaks]
        layers.setdefault(f"{record.quantity} ({record.unit})", []).extend(
            (
                Line(*curve, Look(colour, width=1.0), charts.shortened(_name(spectrum))),
                Line(*tops, charts.points(charts.BLACK, 7, "plus")),
            )
        )
    x, legend = Axis("temperature (K)"), Legend("beside") if len(analysis.spectra) > 1 else None
    rows = [[Panel(layers=own, x=x, y=Axis(y), legend=legend)] for y, own in layers.items()]
    return Chart(rows=rows, caption="Each spectrum as it was read, with a cross on each peak.")


PRESENTATION = Presentation(
    summary=summary,
    details=details,
    charts={"spectra": spectra_chart, "kissinger": lambda found: kissinger_chart(found.kissinger)},
    occasional=("kissinger",),
)


def _name(spectrum: Spectrum) -> str:
    return PurePath(spectrum.record.source).name
