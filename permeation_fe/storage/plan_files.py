"""The files of a plan."""

from permeation_fe.case import CaseFile, to_table
from permeation_fe.planning.result import Plan
from permeation_fe.storage.formats import Files, json_text

VERSION = 1  # nothing reads this format back, so it has no migrations

DATA, TO_RUN, TO_FIT = FILES = "plan.json", "next_test.toml", "next_test_fit.toml"


def data_files(plan: Plan) -> Files:
    """The content of each file by name."""
    tests = [vars(test) | {"case": to_table(test.case)} for test in plan.tests]
    document = {k: v for k, v in vars(plan).items() if k not in ("to_fit", "outcomes")}
    return {
        DATA: json_text(document | {"tests": tests}, VERSION),
        TO_RUN: CaseFile.of(plan.tests[0].case).to_toml(),
        TO_FIT: plan.to_fit,
    }
