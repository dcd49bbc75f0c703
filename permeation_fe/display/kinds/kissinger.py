"""Kissinger's plot, of measured spectra or of a sweep over the heating rate."""

from collections.abc import Sequence

from permeation_fe.display import charts
from permeation_fe.display.charts import Axis, Chart, Layer, Legend, Line, Look, Panel
from permeation_fe.results.kissinger import Track

_CAPTION = (
    "Kissinger's plot. The slope of each line gives an apparent energy of desorption. That is a "
    "trap's binding energy plus the lattice's activation energy, if the peak is that trap's alone."
)


def kissinger_findings(tracks: Sequence[Track]) -> list[str]:
    energies = ", ".join(f"{_energy(track)} for peak {track.number}" for track in tracks)
    return [f"Kissinger's plot gives {energies}."] if energies else []


def kissinger_chart(tracks: Sequence[Track], title: str = "") -> Chart:
    layers = list[Layer]()
    for track in tracks:
        x, colour = 1 / track.temperatures, charts.COLOURS[(track.number - 1) % 7]
        layers.append(Line(1e3 * x, track.line[0] * x + track.line[1], Look(colour, width=1.0)))
        label = f"peak {track.number}: {_energy(track)}"
        layers.append(Line(1e3 * x, track.ordinates, charts.points(colour, 4.5), label))
    if not layers:
        caption = "Kissinger's plot needs peaks, and the heating rate as all that varies."
        return Chart(title=title, caption=caption, worth_saving=False)
    x_axis, y_axis = Axis("1000 K / peak temperature"), Axis("ln(heating rate / T²), in K and s")
    panel = Panel(layers=layers, x=x_axis, y=y_axis, legend=Legend("beside"), height=3.0)
    return Chart(rows=[[panel]], panel_width=4.0, title=title, caption=_CAPTION)


def _energy(track: Track) -> str:
    return f"{track.energy / 1e3:.1f} kJ/mol"
