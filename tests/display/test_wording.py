import dataclasses

from permeation_fe.display.kinds import run
from permeation_fe.display.kinds.inputs import input_tables
from permeation_fe.display.text import prose_html, table_text


def test_a_result_prints_as_a_table_of_its_lags(fick_result):
    rows = [line.split() for line in repr(fick_result()).splitlines()]
    assert ["2", "2", "-", "0.1709", "0.1667", "0.1", "1"] in rows
    assert ["3", "2", "0.16", "0.1709", "0.1667", "1", "1"] in rows


def test_many_stages_print_briefly_and_say_so(fick_result):
    text = repr(fick_result((1.0, 0.1) * 100))
    assert "of 200 stages" in text
    assert len(text.splitlines()) < 20


def test_a_notebook_gets_a_table_with_the_users_text_escaped(fick_result):
    page = fick_result()._repr_html_()
    assert (
        "<table>" in page
        and ">0.1709<" in page
        and "<i>t</i><sub>lag</sub>" in page
        and "m²/s" in page
    )
    assert "$6 &lt;b&gt;" in page and "A &lt;warning&gt;." in page


def test_the_sentence_gives_the_first_and_last_lag_to_the_digits_of_the_tolerance(fick_result):
    assert "0.1709 s in stage 1 and 0.16 s in stage 3" in run.summary(fick_result()).sentence
    finer = dataclasses.replace(fick_result(), tolerance=1e-4)
    assert "0.17087 s in stage 1 and 0.15995 s in stage 3" in run.summary(finer).sentence


def test_units_and_lags_are_typeset_and_names_are_not():
    assert (
        prose_html("t_lag_1 at 2 mol/(m2 s), in m2/s.")
        == "<i>t</i><sub>lag,1</sub> at 2 mol/(m² s), in m²/s."
    )
    for names in ("the trap m2", "in m2.csv", "t_lag.csv", "traps.t_63.density"):
        assert prose_html(names) == names


def test_the_checks_show_how_far_a_lag_is_from_its_exact_value(fick_result):
    result = fick_result([1.0])
    wrong = dataclasses.replace(result.stages[0], integral_lag=1.02 / 6)
    checks = run.check_table(dataclasses.replace(result, stages=(wrong,)))
    assert "off by 2.0e-02" in table_text(checks)


def test_the_inputs_are_listed_with_their_units(fick_result):
    values, stages = input_tables(fick_result((1.0, 0.1)).case)
    assert dict(values.rows)["specimen.thickness"] == "1 m"
    assert "0.1 mol/m3" in stages.rows[1][1]
