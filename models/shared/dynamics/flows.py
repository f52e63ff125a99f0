"""Named compartments, and the named flows of people between them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.tracing.loops import State
from hivcal.models.shared.tracing.symbols import is_zero

type Named = Mapping[str, Values]

OUTSIDE = "outside"
"""Where people come from as they enter the model, and where they go as they leave it."""
BALANCE = ("people", "unaccounted", "fewest")
"""With every step: everyone, the change that no flow explains, and the smallest compartment."""
# So few people that a system is linear in them. A power of 2 divides out exactly.
_FEW = 2.0**-100


class Flow(NamedTuple):
    """Reported as `name`, with all others of that name, and as `name_from_source`."""

    name: str
    source: str
    target: str
    amount: Values
    """People a unit of time, or in a stepped model people in this step."""
    into: Values = None
    """Between vectors: a matrix of the share of each of the source's places that goes to each of
    the target's. From a single number: a vector of those shares."""

    @property
    def arriving(self) -> Values:
        if self.into is None or is_zero(self.amount):
            return self.amount
        return self.into @ self.amount if self.into.ndim == 2 else self.into * self.amount


def tally(name: str, amount: Values) -> Flow:
    """Something to be counted that moves nobody, such as tests."""
    return Flow(name, OUTSIDE, OUTSIDE, amount)


@dataclass(frozen=True)
class Dynamics:
    compartments: Sequence[str]
    flows: Callable[[Named, Named], Iterable[Flow]]
    """From the people in each compartment, and the rates."""

    def start(self, rows: Named) -> State:
        """The compartments, from rows of their names."""
        return {name: rows[name] for name in self.compartments}

    def checked(self, people: Named, rates: Named) -> Iterator[Flow]:
        for flow in self.flows(people, rates):
            for end in {flow.source, flow.target} - {OUTSIDE, *self.compartments}:
                raise ValueError(
                    f"The flow '{flow.name}' names '{end}', which is not a compartment. Use "
                    f"OUTSIDE or one of {', '.join(self.compartments)}."
                )
            yield flow

    def from_few(self, rates: Named, few: float = _FEW) -> Iterator[tuple[str, Flow]]:
        """Each flow for each person in each compartment, when there is almost nobody."""
        for name in self.compartments:
            people = dict.fromkeys(self.compartments, 0.0) | {name: few}
            for flow in self.checked(people, rates):
                if not is_zero(flow.amount):
                    yield name, flow._replace(amount=flow.amount / few)

    def steps_for(self, rates: Named, years: Values, precision: Values) -> Values:
        """Enough that none is longer than `precision` over the fastest rate."""
        speeds: dict[tuple[str, bool], Values] = defaultdict(float)
        for name, flow in self.from_few(rates):
            speeds[name, flow.source == name] = speeds[name, flow.source == name] + flow.amount
        return np.floor(years * reduce(np.maximum, speeds.values(), 0.0) / precision) + 1

    def reproduction_number(self, rates: Named) -> Values:
        """The `infections` that one causes, over the time that it spends in each compartment."""
        spreading: State = defaultdict(float)
        for name, flow in self.from_few(rates):
            if flow.name == "infections":
                spreading[name] = spreading[name] + flow.amount
        return self._from_infection(rates, self._lifetime_totals(rates, spreading))

    def years_until(self, names: Collection[str], rates: Named) -> Values:
        """The mean time from infection to one of these flows, among those who take one once."""
        hazards: State = defaultdict(float)
        for source, flow in self.from_few(rates):
            if flow.name in names:
                hazards[source] = hazards[source] + flow.amount
        chances = self._lifetime_totals(rates, hazards)
        years = self._from_infection(rates, self._lifetime_totals(rates, chances))
        return years / self._from_infection(rates, chances)

    def years_in(self, compartment: str, rates: Named) -> Values:
        """The mean time that someone newly infected will spend there."""
        return self._from_infection(rates, self._lifetime_totals(rates, {compartment: 1.0}))

    def _lifetime_totals(self, rates: Named, yearly: Named) -> State:
        """What accrues at these rates from each compartment on. No flow may lead back."""
        flows, totals = list(self.from_few(rates)), {OUTSIDE: 0.0}
        for name in reversed(self.compartments):
            leaving = [flow for x, flow in flows if x == name == flow.source]
            total = yearly.get(name, 0.0) + sum(x.amount * totals[x.target] for x in leaving)
            totals[name] = 0.0 if is_zero(total) else total / sum(x.amount for x in leaving)
        return totals

    def _from_infection(self, rates: Named, totals: Named) -> Values:
        """The mean over where infections enter, which must not depend on who causes them."""
        few = dict.fromkeys(self.compartments, _FEW)
        entries = [x for x in self.checked(few, rates) if x.name == "infections"]
        if len({x.target for x in entries}) == 1:
            return totals[entries[0].target]
        return sum(x.amount * totals[x.target] for x in entries) / sum(x.amount for x in entries)


def move(people: State, flow: Flow) -> None:
    if flow.source != OUTSIDE:
        people[flow.source] = people[flow.source] - flow.amount
    if flow.target != OUTSIDE:
        people[flow.target] = people[flow.target] + flow.arriving


def counted(flows: Iterable[Flow]) -> State:
    """Each name's total, and as OUTSIDE the entries less the exits."""
    totals: State = defaultdict(float)
    for flow in flows:
        for name in (flow.name, f"{flow.name}_from_{flow.source}"):
            totals[name] = totals[name] + flow.amount
        if gain := (flow.source == OUTSIDE) - (flow.target == OUTSIDE):
            totals[OUTSIDE] = totals[OUTSIDE] + gain * np.sum(flow.amount)
    return dict(totals)


def outcome(dynamics: Dynamics, before: Named, after: Named, totals: Named) -> State:
    """What a step returns: the flows' totals, the compartments, and their BALANCE."""
    first, last = (sum(np.sum(x[name]) for name in dynamics.compartments) for x in (before, after))
    fewest = reduce(np.minimum, (np.min(after[name]) for name in dynamics.compartments))
    balance = (last, last - first - totals.get(OUTSIDE, 0.0), fewest)
    return {**totals, **dynamics.start(after), **dict(zip(BALANCE, balance, strict=True))}
