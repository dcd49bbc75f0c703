"""The results of Raina, Deshpande, Martínez-Pañeda and Fleck on the three-stage test."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from permeation_fe.simulation.workers import Workers
from permeation_fe.studies.paper import tables

TABLES = (
    *("protocol", "protocol_lags", "regime_map", "lag_map", "lag_ratio", "case_study"),
    *("eta_effect", "tests_abc", "tests_abc_occupancy", "tests_abc_lags"),
)


@dataclass(frozen=True, eq=False)
class Paper:
    """The numbers behind the paper's figures: the columns of each of `TABLES`."""

    tables: dict[str, tables.Columns]


def compute_paper(tolerance: float, pool: Workers, progress: Callable[[int, int], None]) -> Paper:
    """Solve every case of the paper. `progress` hears how many are done, and of how many."""
    points, lags = tables.map_points(), {}
    solved = pool.map(partial(tables.lags_at, tolerance=tolerance), points)
    for done, (point, pair) in enumerate(zip(points, solved, strict=True), 1):
        lags[point.groups] = pair
        progress(done, len(points))
    return Paper(tables.maps(lags) | tables.protocol(tolerance) | tables.tests_abc(tolerance))
