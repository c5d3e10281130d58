"""A request to simulate, checked and made ready. Any run follows from it and the run's number."""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.model.conditions import Contact
from sojourn.model.course import Course
from sojourn.model.model import Model
from sojourn.model.populations.layer import Layer
from sojourn.model.populations.random_graph import require_numbered
from sojourn.simulation.layered.layering import Layering, multipliers, needs_layering
from sojourn.simulation.layout import Process, WaitTable
from sojourn.simulation.start import Start, start_of
from sojourn.simulation.tables import lead_time, tabulate, tabulate_process
from sojourn.simulation.tally import STAGES, Grid
from sojourn.support import checks, memory
from sojourn.support.arrays import Integers

# Bytes for each person in a run: always, with a latent period, with immunity, when well mixed and
# when aligned. They were measured.
_BASE, _LATENT, _IMMUNE, _FLEETING, _ALIGNED = 46, 8, 17, 25, 20
# More for each outcome.
_OUTCOME = 40
# With waning, more for each stub, and for each person in each fleeting layer.
_STREAM = 72
# The rejection method's further bytes, for each stub and each person.
_REJECTION_STUB, _REJECTION_PERSON = 6, 60
# A run's bytes beside its counts, and those of its curves at one time. With no times model, about
# this many are reported.
_RUN, _REPORTED, _TYPICAL_POINTS = 600, 60, 500
_REPORTED_LAYER = 12  # more at one time, for each layer
_WASTED_ON_PARTNERS = 1e30  # a long partnership may take any number of contacts to no effect
_LAYERS_TO_AN_OUTCOME = 3  # in the memory that their counts and curves take


@dataclass(frozen=True, eq=False)
class Plan:
    """It pickles, so it can be sent to another process.

    Attributes:
        lead_time: The scale of the time from one infection to the next.
        level: With `align`, the number of infectious people at time zero.
        entropy: With a run's number, the seed of all its draws.
        is_subcritical: Whether R0 is known to be at most 1.
        layering: What the loop over layers needs, if that is the one to use.
    """

    network: Layer
    size: int
    course: Course
    process: Process
    lead_time: float
    start: Start
    grid: Grid
    level: int | None
    method: str
    entropy: tuple[int, ...]
    is_subcritical: bool = False
    layering: Layering | None = None
    waning: WaitTable | None = None

    @property
    def layer_names(self) -> list[str]:
        return [part.name for part in self.network.parts if part.name]

    @property
    def group_counts(self) -> Integers:
        return self.network.group_counts(self.size)

    @property
    def stubs(self) -> float:
        return self.size * self.network.mean_degree()

    def bytes_for_a_worker(self) -> float:
        per_person = _BASE + _LATENT * self.process.has_latent
        per_person += _IMMUNE * bool(np.any(self.start.immune))
        per_person += _FLEETING * self.network.is_fleeting + _ALIGNED * (self.level is not None)
        needed = self.size * per_person + self.network.bytes_to_draw(self.size)
        needed += self.size * _OUTCOME * len(self.course.outcomes or ())
        if self.layering is not None:
            needed += self.layering.bytes_for_a_worker(self.size, self.stubs)
        if self.waning is not None:
            fleeting = sum(part.layer.is_fleeting for part in self.network.parts)
            needed += _STREAM * (self.stubs + fleeting * self.size)
        if self.method == "rejection":
            needed += _REJECTION_STUB * self.stubs + _REJECTION_PERSON * self.size
        return needed

    def bytes_for_results(self, runs: int) -> float:
        groups = self.group_counts.size
        reported = (groups + (groups > 1)) * (self.grid.times.size or _TYPICAL_POINTS)
        layers = len(self.layer_names) + _LAYERS_TO_AN_OUTCOME * len(self.course.outcomes or ())
        counted = 4 * (STAGES + layers) * groups * self.grid.points
        return runs * (_RUN + counted + (_REPORTED + _REPORTED_LAYER * layers) * reported)

    def threads_that_fit(self, runs: int, wanted: int) -> int:
        results, worker = self.bytes_for_results(runs), self.bytes_for_a_worker() * (wanted > 0)
        memory.require(
            results + worker,
            f"{runs:,} {'run' if runs == 1 else 'runs'} on {self.size:,} people",
            "Give a smaller size." if worker > results else "Ask for fewer runs or times.",
        )
        require_numbered(self.size)
        while not memory.fits(results + wanted * worker) and wanted > 1:
            wanted -= 1
        return wanted


def _people_met(network: Layer, size: int) -> float:
    """For how many people's worth of contacts the hazard is tabulated, if a case never recovers."""
    if any(layer.turnover for _, layer, _ in network.parts):
        return size * _WASTED_ON_PARTNERS
    return size if any(one.is_fleeting or one.is_timed for _, one, _ in network.parts) else 0


def make_plan(model: Model, method: str) -> Plan:
    network, align, times = model.network, model.align, model.times
    size = network.checked_size(model.size)
    start = start_of(model, size)
    wanes = model.course.reinfects
    contact, extremes, typical = model.contact, network.weights, network.weights
    if is_layered := needs_layering(model):
        # One table serves all layers. Their factors count as weights, so only the times are left.
        extremes, typical = multipliers(model, size)
        contact = Contact(contact.starts, (1.0,) * len(contact.starts))
    process = tabulate_process(
        transmission := model.course.transmission,
        model.course.illness,
        model.course.onset,
        contact,
        extremes,
        size if wanes else _people_met(network, size),
    )
    lead, layering = lead_time(process, typical), None
    if is_layered:
        layering = Layering.of(model, size, transmission, process.transmission)
    return Plan(
        network=network.anonymous(),
        size=size,
        course=model.course,
        process=process,
        lead_time=lead,
        start=start,
        grid=Grid.ladder(lead) if times is None else Grid.at(times),
        level=None if align is None else math.ceil(align * size * (1 - 1e-12)),
        method=method,
        entropy=tuple(checks.generator(model.rng).integers(2**32, size=4).tolist()),
        layering=layering,
        waning=None if (wait := model.course.immunity) is None else tabulate(wait),
    )
