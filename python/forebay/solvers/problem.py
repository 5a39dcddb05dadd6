"""A system as something to search, for a method or a loop of the user's own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forebay import _core
from forebay.arguments import thread_count, whole
from forebay.errors import InputError
from forebay.model.system import System, SystemLike, load
from forebay.results.result import Origin, Result
from forebay.results.trajectory import Trajectory
from forebay.solvers.objective import Objective
from forebay.solvers.search import Outcome, checked_time_limit
from forebay.solvers.treatment import Treatment


def searched_result(
    system: System, problem: _core.Problem, settings: dict[str, Any], found: Outcome
) -> Result:
    """`settings` are those of the search and of the treatment."""
    spent, costs = found.history.T
    objectives = np.where(costs < problem.ceiling, system.compiled.sign * costs, np.nan)
    history, method = np.column_stack([spent, objectives]), settings.get("method", "own loop")
    origin = Origin(method, settings, found.evaluations, found.seconds, found.stop, history)
    return Result._of(system, Trajectory(**problem.trajectory(found.x)), origin)


class Problem(Objective):
    """A system as a box, `lower` to `upper`, and a cost for each point of it.

    Call it with one point for a float, or with a point in each row for an array of costs. Lower is
    better. Under repair any infeasible schedule costs more than any feasible one. The keywords are
    those of `solve`, but there is no budget unless one is given. A call beyond it raises
    `BudgetSpent`.
    """

    def __init__(
        self,
        system: SystemLike,
        *,
        constraints: str | None = None,
        penalty: float | None = None,
        penalty_exponent: float | None = None,
        variables: str | None = None,
        evaluations: int | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
    ) -> None:
        self._system = load(system)
        self._treatment = Treatment.checked(constraints, penalty, penalty_exponent, variables)
        budget = None if evaluations is None else whole("evaluations", evaluations)
        limits = budget, checked_time_limit(time_limit), thread_count(threads)
        super().__init__(_core.Scorer(self._treatment.problem(self.system), *limits))

    @classmethod
    def _scored_by(
        cls,
        system: System,
        treatment: Treatment,
        scorer: _core.Scorer,
        watch: Callable[[int], None],
    ) -> "Problem":
        """The problem that `solve` hands to a user's method."""
        problem = cls.__new__(cls)
        problem._system, problem._treatment = system, treatment
        Objective.__init__(problem, scorer, watch)
        return problem

    @property
    def system(self) -> System:
        return self._system

    def result(self, x: ArrayLike | None = None) -> Result:
        """The schedule of the best point so far, or of the point `x`."""
        found = Outcome(**self._scorer.outcome())
        if x is not None:
            point = self._points(x)
            if point.size != self.dimensions:
                raise InputError(f"result takes one point, not {len(point)}")
            if np.isnan(point).any():
                raise self._refuse_nan(point.reshape(1, -1))
            found = replace(found, x=np.clip(point.ravel(), self.lower, self.upper))
        elif not found.evaluations:
            raise InputError(
                "no point has been scored yet. Call the problem, or give result a point"
            )
        return searched_result(self.system, self._scorer.problem, self._treatment.settings(), found)

    def __repr__(self) -> str:
        return (
            f"<Problem of {self.system.name!r}: {self.dimensions:,} variables, "
            f"{self.evaluations:,} evaluations so far>"
        )


def presenter(
    system: System, treatment: Treatment
) -> Callable[[_core.Scorer, Callable[[int], None]], Objective]:
    """Makes what a user's method is given. A window is no system, so it has no `result`."""
    if treatment.window is not None:
        return Objective
    return lambda scorer, watch: Problem._scored_by(system, treatment, scorer, watch)
