"""Where the hydrogen is in a 1D specimen at every step of a run."""

from dataclasses import dataclass, field

from permeation_fe.case.model import Case
from permeation_fe.geometry.mesh import Mesh
from permeation_fe.results.result import Profile
from permeation_fe.results.views import Snapshot, profiles
from permeation_fe.simulation.solve import solve
from permeation_fe.solver.problem import Method
from permeation_fe.solver.run import Observer, Run

_TOLERANCE = 2e-3  # about a pixel
_MOST_FRAMES = 2000


@dataclass(frozen=True, eq=False)
class Frame:
    """The `profile` at a `time` from the start of the run, in a `stage` counted from 1."""

    time: float
    stage: int
    profile: Profile


@dataclass(eq=False)
class _Camera(Observer):
    moments: list[tuple[float, int]] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    steps_between: int = 1

    def after_steps(self, run: Run) -> None:
        if self.moments and self.moments[-1][0] == run.time:  # the step was rejected
            return
        if len(self.moments) == _MOST_FRAMES:
            del self.moments[::2], self.snapshots[::2]
            self.steps_between *= 2
        run.catch_up()
        self.moments.append((run.time, len(run.records) + 1))
        self.snapshots.append(
            Snapshot(run.problem.sample(run.nodal_values(), run.problem.sampled), run.solubility)
        )


def film(case: Case) -> list[Frame]:
    """The steps are short where much happens, so the frames are too."""
    camera = _Camera()
    problem = solve(case, Method("compiled", _TOLERANCE), [camera]).problem
    assert isinstance(problem.view, Mesh)
    found = profiles(problem, problem.view, camera.snapshots)
    return [Frame(*moment, profile) for moment, profile in zip(camera.moments, found, strict=True)]
