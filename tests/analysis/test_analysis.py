"""The evaluation of records whose diffusivity is known."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from permeation_fe.analysis.analyse import analyse
from permeation_fe.case.constants import FARADAY
from permeation_fe.errors import CaseError
from permeation_fe.physics.fick import fick_flux

TESTS = Path(__file__).parents[1]
REAL_RISE = TESTS.parents[1] / "shared" / "measurements" / "hpa_permeation_rise.tsv"
L, D, STEADY, BACKGROUND = 1e-3, 1e-9, 1e-5, 2e-7
RISE = {0: 1}
THREE_STAGES = {0: 1, 2000: -0.9, 4000: 0.9}


def record(switches, end, interval=1.0, noise=0.0):
    """A plate without traps, whose charging changes by these shares at these times."""
    time = np.arange(interval, end, interval)
    flux = sum(share * fick_flux((time - at) * D / L**2) for at, share in switches.items())
    flux += noise * np.random.default_rng(1).normal(size=len(time))
    return time, BACKGROUND + STEADY * flux


def assert_finds(arrays, switches, within=0.01, **options):
    analysis = analyse(arrays, thickness=L, **options)
    assert len(analysis.transients) == len(switches)
    for found, (at, share) in zip(analysis.transients, switches.items(), strict=True):
        four = found.d_breakthrough, found.d_lag, found.d_integral, found.d_fourier
        assert four == pytest.approx([D] * 4, rel=within, abs=0)
        assert found.start == pytest.approx(at, abs=100 * within)
        assert (found.direction, found.shape) == ("rise" if share > 0 else "decay", "fickian")
    return analysis


@pytest.mark.parametrize(
    ("switches", "end", "interval"),
    [
        (RISE, 2000, 1),
        (THREE_STAGES, 6000, 1),
        (THREE_STAGES, 6000, 20),
        ({0: 1, 500: -0.9, 1000: 0.9}, 1500, 1),
        ({0: 1, 1500: 0.5, 3000: 0.1, 4500: -1}, 6000, 1),
        ({1000 * n: (-1) ** n for n in range(30)}, 30_000, 5),
        ({30: 1}, 2000, 1),
        ({50_000: 1}, 52_000, 2),
    ],
)
def test_without_traps_all_four_methods_give_the_diffusivity(switches, end, interval):
    assert_finds(record(switches, end, interval), switches)


def test_the_conventional_lag_is_low_by_two_and_a_half_per_cent():
    (rise,) = analyse(record(RISE, 2000), thickness="1 mm").transients
    assert rise.d_lag_conventional == pytest.approx(D / (6 * 0.170873), rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_levels_and_concentration_hold_for_either_sign(sign):
    time, current = record(THREE_STAGES, 6000)
    rise, decay, _ = assert_finds((time, sign * current), THREE_STAGES, area="2 cm2").transients
    assert rise.background == pytest.approx(sign * BACKGROUND, rel=0.01)
    assert decay.steady_current == pytest.approx(sign * (BACKGROUND + STEADY / 10), rel=0.01)
    concentration = STEADY / (FARADAY * 2e-4) * L / D
    assert [rise.concentration, decay.concentration] == pytest.approx([concentration] * 2, rel=0.01)


@pytest.mark.parametrize(
    ("disturbance", "word"),
    [
        (
            lambda t, random: 5 * random.normal(size=len(t)) * (random.random(len(t)) < 0.02),
            "spikes",
        ),
        (lambda t, random: 3.0 * (abs(t - 1200) < 15), "spikes"),
        (lambda t, random: 0.1 * t / 6000, "drift"),
        (lambda t, random: -0.2 * t / 6000, "drift"),
    ],
)
def test_a_disturbance_of_a_noisy_record_is_removed_and_reported(disturbance, word):
    time, current = record(THREE_STAGES, 6000, noise=0.003)
    current += STEADY * disturbance(time, np.random.default_rng(2))
    analysis = assert_finds((time, current), THREE_STAGES, within=0.02)
    assert word in " ".join(analysis.notes + analysis.warnings)


@pytest.mark.parametrize("fall", [lambda t: 20 * np.exp(-t / 400), lambda t: 20 * t**-0.5])
def test_a_passivation_current_is_not_a_transient(fall):
    time, current = record({3000: 1}, 6000, noise=0.002)
    analysis = assert_finds((time, current + STEADY * fall(time)), {3000: 1}, within=0.02)
    assert analysis.transients[0].start_from == "estimated"


def test_gaps_and_missing_values_are_bridged_and_reported():
    time, current = record(THREE_STAGES, 6000)
    current[(abs(time - 260) < 40) | (abs(time - 3300) < 400)] = np.nan
    warnings = assert_finds((time, current), THREE_STAGES).warnings
    assert "Left out 878 rows" in warnings[0]
    assert any(warning.startswith("Transient 1:") and "gap" in warning for warning in warnings)


def test_noise_that_wanders_makes_no_transients():
    time, current = record(THREE_STAGES, 6000)
    wander = lfilter([0.003], [1, -0.95], np.random.default_rng(3).normal(size=len(time)))
    found = analyse((time, current + STEADY * wander), thickness=L).transients
    assert [transient.d_lag for transient in found] == pytest.approx([D] * 3, rel=0.1)


def test_a_rise_that_is_cut_short_is_not_called_steady():
    assert not assert_finds(record(RISE, 350), RISE).transients[0].steady
    assert assert_finds(record(RISE, 1500), RISE).transients[0].steady


def test_a_record_that_begins_after_breakthrough_has_no_such_time():
    time, current = record(RISE, 2000)
    (rise,) = analyse((time[90:], current[90:]), thickness=L).transients
    assert rise.d_breakthrough is None
    assert rise.d_lag == pytest.approx(D, rel=0.01)


def test_a_record_may_begin_with_a_decay_on_a_clock_that_runs_on():
    time, current = record({-1e6: 1, 0: -1}, 2000, interval=0.5)
    assert_finds((time + 7000, current), {7000: -1})


def test_given_starts_are_kept_and_later_ones_still_found():
    found = assert_finds(record(THREE_STAGES, 6000), THREE_STAGES, start="0 min").transients
    assert [transient.start_from for transient in found] == ["given", "estimated", "estimated"]


@pytest.mark.parametrize("name", ["one_trap", "two_traps_1", "two_traps_2"])
def test_traps_that_fill_make_a_rise_steeper_and_its_decay_flatter(name):
    found = analyse(TESTS / "cases" / "fit" / f"{name}.csv", thickness=L).transients
    assert [transient.direction for transient in found] == ["rise", "decay", "rise"]
    assert (found[0].start, found[0].shape, found[1].shape) == (0, "steeper", "flatter")
    assert all(transient.steady for transient in found)


def test_the_lag_of_a_trapped_rise_is_that_of_the_reference():
    with (TESTS / "reference" / "transients.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["case"], row["stage"]) == ("B", "1")]
    times, fluxes = ([float(row[key]) for row in rows] for key in ("time", "flux"))
    time = np.linspace(0, 15, 3000)
    flux = np.interp(time, [times[0] - 0.1, *times, times[-1] + 0.3], [0, *fluxes, 1])
    (rise,) = analyse((time, flux), thickness=L).transients
    assert (rise.t_63, rise.shape) == (pytest.approx(4.8347, rel=0.005), "steeper")


def test_a_real_shape_after_a_long_wait_gets_an_estimated_start():
    time, prompt = record({3000: 1}, 8000)
    slow = lfilter([1 / 100], [1, 1 / 100 - 1], prompt - BACKGROUND)
    (rise,) = analyse((time, slow), thickness=L).transients
    assert (rise.start, rise.start_from) == (pytest.approx(3000, abs=20), "estimated")


def test_a_slow_entry_surface_makes_a_rise_flatter():
    time, prompt = record(RISE, 8000)
    slow = lfilter([1 / 500], [1, 1 / 500 - 1], prompt - BACKGROUND)
    (rise,) = analyse((time, slow), thickness=L).transients
    assert (rise.start, rise.shape) == (0, "flatter")
    assert rise.integral_lag == pytest.approx(L**2 / (6 * D) + 500, rel=0.01)


if REAL_RISE.exists():

    def test_a_real_rise_gives_its_known_diffusivities():
        options = {"thickness": "0.5 mm", "time_unit": "s", "current_unit": "A"}
        (rise,) = analyse(REAL_RISE, **options).transients
        found = np.array([rise.d_breakthrough, rise.d_lag, rise.d_integral])
        assert found / [1.23e-10, 7.82e-11, 8.25e-11] == pytest.approx(1, abs=0.02)
        assert rise.shape == "flatter"


@pytest.mark.parametrize(
    ("arrays", "options", "cause"),
    [
        (record({0: 0}, 2000), {}, "flat"),
        (record({0: 0}, 2000, noise=0.01), {}, "flat"),
        ((np.arange(500), np.arange(500) * 1e-9), {}, "steady drift"),
        (([1, 2, 3], [1, 2, 3]), {}, "too few"),
        (([1, 3, 2], [1, 2, 3]), {}, "backwards"),
        (([1, 2, 3],), {}, "pair of arrays"),
        (record(RISE, 2000), {"start": "1 h"}, "no rise or decay follows the start at 3600 s"),
        (record(RISE, 2000), {"thickness": "1"}, "thickness.*no unit"),
        (record(RISE, 2000), {"thickness": -1}, "thickness.*above 0"),
        (record(RISE, 2000), {"area": "1 mm"}, "area"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arrays, options, cause):
    with pytest.raises(CaseError, match=cause):
        analyse(arrays, **{"thickness": L} | options)


def test_a_density_needs_no_area_to_give_its_concentration(tmp_path):
    time, current = record(RISE, 2000)
    np.savetxt(tmp_path / "j.txt", np.c_[time, current * 1e6], header="t/s j/(uA/cm2)")
    (rise,) = analyse(tmp_path / "j.txt", thickness=L).transients
    assert rise.concentration == pytest.approx(STEADY / (FARADAY * 1e-4) * L / D, rel=0.01)


def test_the_saved_files_keep_a_file_name_as_text(tmp_path):
    path = tmp_path / "<script>$x^$.csv"
    np.savetxt(path, np.column_stack(record(THREE_STAGES, 6000, 10)), header="t/s I/A")
    analysis = analyse(path, thickness=L)
    analysis.save(tmp_path / "out", plots=True)
    saved = json.loads((tmp_path / "out" / "analysis.json").read_bytes())
    assert [t["d_lag"] / D for t in saved["transients"]] == pytest.approx([1] * 3, rel=0.01)
    assert "<script>$" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "transients.png").read_bytes().startswith(b"\x89PNG")
    assert "<table>" in analysis._repr_html_()
