"""Judge duals on the whole of a soft model, by the usual judge, from the rows in the pool."""

from dataclasses import dataclass, replace

from insphere._checks.judge import Judge, Judgement, PointCheck
from insphere._model.model import Weights
from insphere._outer.streamed.band import Pool
from insphere._outer.streamed.hard import Task
from insphere._outer.streamed.kinks import Reference
from insphere._rows.rows import rows_of
from insphere._types import Vector


@dataclass(frozen=True, eq=False)
class StreamedDuals:
    """Duals for every row: the pool's own, and for the rest the multipliers at the reference point.

    With no reference point, the rest have none.
    """

    duals: Weights  # on every row of the pool, by its number in the whole model
    reference: Reference | None
    judge: Judge  # of the pool's rows
    judgement: Judgement  # of the duals, at the point that came with them

    @classmethod
    def of(
        cls, task: Task, pool: Pool, x: Vector, duals: Vector, reference: Reference | None
    ) -> "StreamedDuals":
        model, outside = pool.picked.model(task.model), pool.unweighted().outside()
        judge = Judge(model, rows_of(model.A), task.tol, task.offset, *outside)
        judgement = judge.optimum(x, Weights.of(duals), PointCheck(float("inf")))
        on_pool = Weights(pool.picked.rows, judgement.duals.dense(len(duals)))
        return cls(on_pool, reference, judge, judgement)

    def if_optimal(self, x: Vector, point: PointCheck) -> "StreamedDuals | None":
        """These duals, judged at a feasible point if they prove it optimal.

        `point` has its whole penalty. With a Q, the reduced costs depend on the point.
        """
        duals = self.judgement.duals
        point = point._replace(error=0.0, priced_misses=self.judge.point(x, duals).priced_misses)
        judgement = self.judge.optimum(x, duals, point)
        return replace(self, judgement=judgement) if judgement.error <= self.judge.tol else None
