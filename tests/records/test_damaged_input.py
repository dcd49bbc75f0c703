"""Whatever is fed in, the outcome is a result or a CaseError."""

import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instrument_samples import SAMPLES

from permeation_fe.analysis.analyse import analyse
from permeation_fe.errors import CaseError
from permeation_fe.physics.fick import fick_flux
from permeation_fe.records.reading import read_record

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)

TEXTS = {
    "clock": b"Date,Time,I (uA)\n01/02/2024,23:59:58,1.5\n01/02/2024,23:59:59,2\n"
    b"02/02/2024,00:00:01,3\n",
    "spaces": b"# t/s  j (uA/cm2)\n0 1,5\n1 2,5e0\n1.000,5 3\n",
    "bare": b"0\t1\t2\n1\t2\t3\n2\t3\t4",
}
FILES = SAMPLES | {name: (data, {"area": 1e-4}) for name, data in TEXTS.items()}
FILES["bare"][1].update(time_unit="s", current_unit="A")
PIECES = [
    *(bytes([c]) for c in b'\n\r\t ,;.:"-e0/(\0\xff'),
    b"",
    b"nan",
    b"1e999",
    b"9" * 30,
    "²٣".encode(),
]
edits = st.lists(
    st.tuples(
        st.integers(0, 9999), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=4)
    ),
    min_size=1,
    max_size=5,
)


def damaged(data, changes, end):
    for at, length, piece in changes:
        at %= len(data) + 1
        data = data[:at] + piece + data[at + (length or len(piece)) :]
    return data[:end]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "file"


def check_reading(path, data, **options):
    path.write_bytes(data)
    with suppress(CaseError):
        record = read_record(path, **options)
        assert len(record.time) == len(record.current) > 0
        assert np.isfinite(record.current).all()
        assert (np.diff(record.time) >= 0).all()


@pytest.mark.parametrize("name", FILES)
@seeded
@given(changes=edits, end=st.none() | st.integers(-60, -1))
def test_a_damaged_file_is_read_or_refused(path, name, changes, end):
    data, options = FILES[name]
    check_reading(path, damaged(data, changes, end), **options)


@seeded
@given(changes=edits, part=st.sampled_from(["sheet2.xml", "workbook.xml", "styles.xml"]))
def test_a_workbook_that_is_damaged_inside_is_read_or_refused(path, changes, part):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(SAMPLES["workbook"][0])) as old,
        zipfile.ZipFile(packed, "w") as new,
    ):
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, damaged(data, changes, None) if name.endswith(part) else data)
    check_reading(path, packed.getvalue())


@seeded
@given(
    st.dictionaries(
        st.sampled_from(["time_unit", "current_unit", "area", "time_column", "current_column"]),
        st.text(max_size=8) | st.sampled_from(["1", "2", "s", "A", "1 cm2"]),
    )
)
def test_any_options_are_used_or_refused(path, options):
    check_reading(path, SAMPLES["NOVA"][0], **options)


@seeded
@given(
    seed=st.integers(0, 2**32),
    rows=st.integers(1, 400),
    steps=st.integers(0, 4),
    noise=st.sampled_from([0, 0.001, 0.05]),
    starts=st.lists(st.floats(-0.1, 1.1), max_size=2),
)
def test_any_series_is_analysed_or_refused(seed, rows, steps, noise, starts):
    random = np.random.default_rng(seed)
    time = np.sort(random.random(rows)).round(random.integers(2, 6))
    current = noise * random.standard_t(2, rows) + random.choice([0, 3]) * np.exp(-30 * time)
    for _ in range(steps):
        current += random.normal() * fick_flux(
            (time - random.random()) * 10 ** random.uniform(0, 4)
        )
    with suppress(CaseError):
        analysis = analyse((time, current.round(random.integers(1, 9))), thickness=1, start=starts)
        assert all(0 < t.d_lag < np.inf and 0 < t.d_fourier < np.inf for t in analysis.transients)
