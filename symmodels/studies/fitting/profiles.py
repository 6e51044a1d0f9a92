"""Profile-likelihood intervals: the values of one unknown at which a refit is still good.

The square root of the rise in the loss is nearly linear in the unknown, so each end is found by
stepping out along that line and then by false position.
"""

from __future__ import annotations

import math

from symmodels.model.numeric import Array
from symmodels.studies.fitting.search import Minimum, Objective

_REACH = math.log(1e4)  # in z; an end that is further off is taken to be none
_MAX_REFITS = 24


class BetterFit(Exception):
    """A profile has passed below the supposed minimum."""

    def __init__(self, z: Array) -> None:
        self.z = z


class OutOfTime(Exception):
    pass


def interval_end(
    objective: Objective, best: Minimum, k: int, step: float, rise: float, slant: Array
) -> float | None:
    """The z at which the loss has risen by `rise`, in the direction of `step`; None if nowhere.

    `slant` is how the other unknowns are expected to move with unknown k.
    """
    scale = objective.scale
    side = int(step > 0)
    bound = (scale.low, scale.high)[side][k]
    # A value that has run towards 0 or infinity has its end back where the model's numbers are.
    reach = max(_REACH, (scale.start[k] - best.z[k]) * math.copysign(1, step) + _REACH)
    room = min(abs(bound - best.z[k]), reach if scale.is_log[k] else 1e4)
    inner, inner_height, z = 0.0, 0.0, best.z
    outer, outer_height = math.inf, math.inf
    distance = min(abs(step), 1.0)
    for _ in range(_MAX_REFITS):
        if objective.time_left() < 0:
            raise OutOfTime
        distance = min(distance, room)
        move = math.copysign(distance - inner, step)
        refit = objective.minimum(z + move * slant, fixed=k)
        if refit.loss > best.loss + rise:  # perhaps only because the guess was poor
            plain = z.copy()
            plain[k] += move
            if outer == math.inf and refit.loss > best.loss + 4 * rise:
                refit = min(refit, objective.minimum(plain, fixed=k), key=lambda m: m.loss)
        if refit.loss < best.loss - 0.01 * rise:
            raise BetterFit(refit.z)
        height = math.sqrt(max(refit.loss - best.loss, 0) / rise)
        if abs(height - 1) < 5e-4:
            return float(refit.z[k])
        if height < 1:
            if distance == room:
                is_given = scale.is_bounded[side][k] and room == abs(bound - best.z[k])
                return float(bound) if is_given else None
            slant = (refit.z - z) / move
            inner, inner_height, z = distance, height, refit.z
        else:
            outer, outer_height = distance, height
        if outer == math.inf:
            distance *= min(3, 1.02 / max(height, 0.1))
        elif outer - inner < 1e-4 * outer:
            break
        else:
            share = (1 - inner_height) / (outer_height - inner_height)
            distance = inner + (outer - inner) * (max(share, 0.3) if outer_height > 2 else share)
    return None if outer == math.inf else float(best.z[k] + math.copysign(outer, step))
