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
from pdekit.core.engine.history import History
from pdekit.core.engine.posing import typical_size
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import Stop, binds, caps, just_after
from pdekit.core.engine.sheet import is_on_ceiling
from pdekit.core.engine.sparse import crossed
from pdekit.core.equation import Equation
from pdekit.core.operator import difference_weights
from pdekit.core.problem import PDE
from pdekit.core.profile import Profile
from pdekit.kernels.contact import CONTACT_ROUNDING
from pdekit.kernels.jit import Array, Mask

BUMP = 1e-7  # of a value, across a stop that is not linear: about the root of rounding


def has_response(pde: PDE, stops: list[Stop]) -> bool:
    """Whether it is one linear equation, with no link and no jump that only Python can cross."""
    is_plain = isinstance(pde.equation, Equation) and pde.link is None
    return is_plain and all(stop.is_data for stop in stops)


class Response:
    """Of a run that kept its steps, and did not paste: that would hide where contact ends."""

    def __init__(self, history: History, scheme: Scheme) -> None:
        self.history = history
        self.scheme = scheme
        self.run = run = history.run
        self.times = run.timeline.times[:, None]
        stretches = range(len(run.timeline.plans))
        self.values = np.concatenate([self._at_stages(j) for j in stretches])
        self.held = [self._held(j) for j in stretches]
        self.crossings = {
            j: stop_matrix(stop, run.nodes, scheme, self._after(j), self._obstacle_after(j))
            for j, stop in enumerate(run.stops[:-1])
            if j and stop.jumps
        }

    def _at_stages(self, stretch: int) -> Array:
        """A stage within a step is read off the straight line between its two ends."""
        run, plan = self.run, self.run.timeline.plans[stretch]
        start = crossed(
            run.stops[stretch], self.history.after_stop(stretch), run.nodes, self.scheme
        )
        levels = np.vstack([start, self.history.by_stretch[stretch]])
        share = (plan.stages["elapsed"] - plan.levels[plan.step]) / np.diff(plan.levels)[plan.step]
        earlier, later = levels[plan.step], levels[plan.step + 1]
        return np.asarray(earlier + share[:, None] * (later - earlier))

    def _held(self, stretch: int) -> Mask:
        """As stage × node. A stage has the contact of its step's end."""
        run, timeline, pde = self.run, self.run.timeline, self.run.pde
        stages = slice(*timeline.first[stretch : stretch + 2])
        times = timeline.times[stages][timeline.ends_step[stages]]
        steps, tau = self.history.by_stretch[stretch], run.stops[stretch + 1].tau
        held = np.zeros(steps.shape, bool)
        if binds(pde, tau):
            floor = run.floor(times)
            held |= (steps - floor <= CONTACT_ROUNDING * abs(floor)) & (floor != 0)
        if pde.ceiling and caps(pde, tau):
            held |= is_on_ceiling(steps, pde.ceiling.table(run.nodes, times))
        return held[timeline.plans[stretch].step]

    def _after(self, stop: int) -> Linearised:
        values = self.history.by_stretch[stop - 1][-1]
        bumps = BUMP * (abs(values) + typical_size(values))
        return Linearised(values, np.where(self.held[stop - 1][-1], 0.0, bumps))

    def _obstacle_after(self, stop: int) -> Profile | None:
        pde, tau = self.run.pde, self.run.stops[stop].tau
        return pde.obstacle.at(just_after(pde, tau)) if pde.obstacle and binds(pde, tau) else None

    def source_of(self, changed: Equation) -> Array:
        """What takes the run's equation to that one, as stage × node."""
        assert isinstance(self.run.pde.equation, Equation)
        x, values = self.run.nodes, self.values
        stencil = [x[:-2], x[1:-1], x[2:]]
        neighbours = values[:, :-2], values[:, 1:-1], values[:, 2:]
        curvature = np.zeros_like(values)
        for weight, each in zip(difference_weights(stencil, x[1:-1], 2), neighbours, strict=True):
            curvature[:, 1:-1] += weight * each
        slope = np.gradient(values, x, axis=1)
        new, old = changed.at(self.times), self.run.pde.equation.at(self.times)
        return np.asarray(
            (new.diffusion(x) - old.diffusion(x)) * curvature
            + (new.convection(x) - old.convection(x)) * slope
            + (new.reaction(x) - old.reaction(x)) * values
            + (new.source(x) - old.source(x))
        )

    def to_sources(self, spot: float) -> Array:
        """∂(the value at the spot) / ∂f, as stage × node."""
        found = np.empty_like(self.values)

        def note(influence: Influence) -> None:
            # A source enters the load as M f.
            found[influence.stage] = transposed_product(influence.matrices.mass, influence.load)

        today = reading_weights(self.run, self.scheme, self._after(len(self.held)), spot)
        transposed_run(self.run, today[None], self.crossings, note, self.held)
        return found
