"""The pictures of a specimen's surface, and of the flows through its faces."""

import numpy as np
import pytest

import permeation_fe as pf
from permeation_fe.display.kinds.part import face_colour, part_chart


@pytest.fixture(scope="module")
def bar():
    leaking = pf.Stage(entry=pf.Face(concentration=1.0), on={"sides": pf.Face(transfer=1e-5)})
    case = pf.Case(
        specimen=pf.Block(thickness=1e-3, width=2e-3, length=6e-3, cells=(6, 2, 3)),
        material=pf.Material(diffusivity=1e-8),
        stages=(leaking,),
    )
    return pf.simulate(case, tolerance=0.05)


def test_two_views_show_every_face_in_its_own_colour_and_the_size_in_its_unit(bar):
    chart = part_chart(bar)
    (front, back), _ = chart.rows
    assert list(chart.key) == ["entry", "exit", "sides"]
    assert back.heading == "x 0 to 1, y 0 to 2, z 0 to 6 mm"
    entry, exit, sides = map(face_colour, range(3))
    assert set(front.layers[0].paint) == {entry, sides}
    assert set(back.layers[0].paint) == {exit, sides}
    assert len(front.layers[0].paint) + len(back.layers[0].paint) == len(bar.surface.triangles)
    assert bar.plot("part").axes


def test_each_faces_flow_is_a_line_and_together_they_balance_at_the_end(bar):
    (axes,) = bar.plot("flows").axes
    ends = {line.get_label(): line.get_ydata()[-1] for line in axes.lines}
    assert np.sign([ends["entry"], ends["exit"], ends["sides"]]).tolist() == [-1, 1, 1]
    assert ends["exit"] + ends["sides"] == pytest.approx(-ends["entry"], rel=0.01)
