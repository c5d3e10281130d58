"""The chance that no other member of a clique has transmitted to a test member."""

from sojourn.equations.cohorts.cliques.sampled import SampledCliques
from sojourn.equations.cohorts.cliques.stages import Stages
from sojourn.equations.cohorts.routes import Delegate
from sojourn.model.conditions import Contact
from sojourn.model.kernel import Kernel
from sojourn.model.populations.cliques import Cliques
from sojourn.model.populations.spread import Spread


def within(cliques: Cliques, kernel: Kernel, contact: Contact, people: Spread) -> Delegate:
    seeded, open_ = people.shares @ people.initial, people.shares @ people.susceptible
    method = Stages if Stages.suit(cliques, kernel) else SampledCliques
    return method(cliques, kernel, contact, float(seeded), float(open_))
