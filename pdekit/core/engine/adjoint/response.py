"""How a solved PDE's value responds to a small change of its coefficients, at each place and time.

To first order, a change δ acts as the source δa V_SS + δb V_S + δc V + δf. The transposed run says
what a source is worth. Where V rests on an obstacle it is worth nothing, and the free boundary's
own move does not count, since V meets the obstacle smoothly.
"""

import numpy as np

from pdekit.core.engine.adjoint.banded import transposed_product
from pdekit.core.engine.adjoint.runs import transposed_run
from pdekit.core.engine.adjoint.stages import Influence
from pdekit.core.engine.adjoint.stops import Linearised, reading_weights, stop_matrix
from pdekit.core.engine.crossing import crossed
from pdekit.core.engine.history import History
from pdekit.core.engine.posing import typical_size
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import Stop, binds, caps, inner_jumps, just_after
from pdekit.core.engine.sheet import is_on_ceiling, is_on_floor
from pdekit.core.equation import Equation
from pdekit.core.operator import difference_weights
from pdekit.core.problem import PDE
from pdekit.core.profile import Profile
from pdekit.kernels.jit import Array, Mask

BUMP = 1e-7  # of a value, across a stop that is not linear: about the root of rounding


def has_response(pde: PDE, stops: list[Stop]) -> bool:
    """Whether it is one linear equation, with no link and no jump that only Python can cross."""
    is_plain = isinstance(pde.equation, Equation) and pde.link is None
    return is_plain and all(stop.is_data for stop in stops)


class Response:
    """The response of a run that kept its steps, and did not paste.

    Pasting would hide where contact ends.

    Attributes:
        times: The calendar time of each stage, as a column.
        values: V, as stage × node.
        held: For each stretch, the nodes that rest on an obstacle, as stage × node.
        crossings: The matrix of each stop that jumps, by its index.
    """

    def __init__(self, history: History, scheme: Scheme) -> None:
        run = history.run
        self.history = history
        self.scheme = scheme
        self.run = run
        self.times = run.timeline.times[:, None]
        stretches = range(len(run.timeline.plans))
        self.values = np.concatenate([self._values_in(j) for j in stretches])
        self.held = [self._held_in(j) for j in stretches]
        self.crossings = {
            j: stop_matrix(run.stops[j], run.nodes, scheme, self._after(j), self._obstacle_after(j))
            for j in inner_jumps(run.stops)
        }

    def _values_in(self, stretch: int) -> Array:
        """V as stage × node. Within a step, it is read off the straight line between its ends."""
        run = self.run
        plan = run.timeline.plans[stretch]
        after_stop = self.history.after_stop(stretch)
        start = crossed(run.stops[stretch], after_stop, run.nodes, self.scheme)
        at_levels = np.vstack([start, self.history.by_stretch[stretch]])
        into_step = plan.stages["elapsed"] - plan.levels[plan.step]
        share = into_step / np.diff(plan.levels)[plan.step]
        before, after = at_levels[plan.step], at_levels[plan.step + 1]
        return np.asarray(before + share[:, None] * (after - before))

    def _held_in(self, stretch: int) -> Mask:
        """Contact, as stage × node. A stage has that of its step's end."""
        run = self.run
        timeline = run.timeline
        stages = slice(timeline.first[stretch], timeline.first[stretch + 1])
        step_times = timeline.times[stages][timeline.ends_step[stages]]
        steps = self.history.by_stretch[stretch]
        tau = run.stops[stretch + 1].tau
        held = np.zeros(steps.shape, bool)
        if binds(run.pde, tau):
            floor = run.floor(step_times)
            held |= is_on_floor(steps, floor) & (floor != 0)  # nothing is exercised for nothing
        if run.pde.ceiling and caps(run.pde, tau):
            held |= is_on_ceiling(steps, run.pde.ceiling.table(run.nodes, step_times))
        return held[timeline.plans[stretch].step]

    def _after(self, stop: int) -> Linearised:
        """The values just after a stop, with a bump for each one that is not held."""
        values = self.history.by_stretch[stop - 1][-1]
        is_held = self.held[stop - 1][-1]
        bumps = BUMP * (abs(values) + typical_size(values))
        return Linearised(values, np.where(is_held, 0.0, bumps))

    def _obstacle_after(self, stop: int) -> Profile | None:
        pde = self.run.pde
        tau = self.run.stops[stop].tau
        if pde.obstacle and binds(pde, tau):
            return pde.obstacle.at(just_after(pde, tau))
        return None

    def source_of(self, changed: Equation) -> Array:
        """The source that acts as the change from the run's equation does, as stage × node."""
        assert isinstance(self.run.pde.equation, Equation)
        x = self.run.nodes
        curvature = _curvature(self.values, x)
        slope = np.gradient(self.values, x, axis=1)
        new = changed.at(self.times)
        old = self.run.pde.equation.at(self.times)
        return np.asarray(
            (new.diffusion(x) - old.diffusion(x)) * curvature
            + (new.convection(x) - old.convection(x)) * slope
            + (new.reaction(x) - old.reaction(x)) * self.values
            + (new.source(x) - old.source(x))
        )

    def to_sources(self, spot: float) -> Array:
        """∂(the value at the spot) / ∂f, as stage × node."""
        weights = np.empty_like(self.values)

        def note(influence: Influence) -> None:
            # A source enters the load as M f.
            weights[influence.stage] = transposed_product(influence.matrices.mass, influence.load)

        last_stop = len(self.run.stops) - 1
        today = reading_weights(self.run, self.scheme, self._after(last_stop), spot)
        transposed_run(self.run, today[None], self.crossings, note, self.held)
        return weights


def _curvature(values: Array, x: Array) -> Array:
    """V_xx of each row of values, by central differences, and 0 at the ends."""
    weights = difference_weights([x[:-2], x[1:-1], x[2:]], x[1:-1], 2)
    stencil = [values[:, :-2], values[:, 1:-1], values[:, 2:]]
    curvature = np.zeros_like(values)
    for weight, neighbours in zip(weights, stencil, strict=True):
        curvature[:, 1:-1] += weight * neighbours
    return curvature
