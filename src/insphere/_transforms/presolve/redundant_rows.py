"""Drop the rows, empty ones included, that the column bounds already keep."""

from insphere._model.model import Model
from insphere._transforms.presolve.reduction import activity_range, keep_rows, spread
from insphere._transforms.transform import Transform
from insphere._types import Vector


def drop_redundant_rows(model: Model) -> Transform | None:
    least, greatest = activity_range(model)
    kept = (least < model.row_lower) | (greatest > model.row_upper)
    if kept.all():
        return None

    def undo_duals(duals: Vector, is_ray: bool) -> Vector:
        return spread(duals, kept)

    return Transform(keep_rows(model, kept), undo_duals=undo_duals)
