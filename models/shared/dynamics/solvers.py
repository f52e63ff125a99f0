"""The four kinds of dynamics. Each one's `advance` is a step for a `Course`."""

from collections import defaultdict
from collections.abc import Callable
from functools import reduce

import numpy as np

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.dynamics.flows import Dynamics, Flow, Named, counted, move, outcome
from hivcal.models.shared.tracing.loops import State, repeat
from hivcal.models.shared.tracing.symbols import constant, greatest, is_zero

_TAIL, _CHANCE = "Poisson tail", "Poisson chance"
_MOST_TERMS, _MOST_SPANS = 20_000, 100_000
_RARELY = 1e-12
_LONGEST_SPAN = 300.0
"""In mean stays at the fastest rate."""


class Stepped(Dynamics):
    """Time moves in whole steps. Each flow takes effect as it is yielded, so later ones see it."""

    def advance(self, state: Named, rates: Named) -> State:
        people, flows = self.start(state), []
        for flow in self.checked(people, rates):
            move(people, flow)
            flows.append(flow)
        return outcome(self, state, people, counted(flows))


class Chain(Dynamics):
    """People enter at fixed numbers a year, and move only to later compartments at fixed rates.

    Each compartment is solved in turn, with those who enter it spread evenly over the step. That
    conserves people, is exact in a steady state, and otherwise errs only in when they enter.
    """

    def advance(self, state: Named, rates: Named, years: Values = 1.0) -> State:
        """It also gives each compartment's person-years, as `years_in_` and its name."""
        people: State = {}

        def person_years(name: str, entering: Values, leaving: Values) -> Values:
            exits = leaving * years + _RARELY
            # Of those there at the start, the mean share still there.
            staying = (gone := -np.expm1(-exits)) * (each := 1 / exits)
            people[name] = state[name] * (1 - gone) + entering * staying
            return years * (state[name] * staying + entering * (1 - staying) * each)

        lived, flows = self._in_turn(rates, years, person_years)
        found = outcome(self, state, people, counted(flows))
        return found | {f"years_in_{name}": x for name, x in lived.items()}

    def steady(self, rates: Named) -> State:
        return self._in_turn(rates, 1.0, lambda _, entering, leaving: entering / leaving)[0]

    def _in_turn(
        self, rates: Named, years: Values, person_years: Callable[[str, Values, Values], Values]
    ) -> tuple[State, list[Flow]]:
        """Each compartment's person-years, from its entries and its rate of leaving. And flows."""
        lived, nobody = dict[str, Values](), dict.fromkeys(self.compartments, 0.0)
        entries = (x for x in self.checked(nobody, rates) if not is_zero(x.amount))
        flows, each = (
            [x._replace(amount=x.amount * years) for x in entries],
            list(self.from_few(rates, 1.0)),
        )
        for name in self.compartments:
            exits = [flow for x, flow in each if x == name == flow.source]
            if any(x.target in lived for x in exits):
                raise ValueError(f"A flow leads back from '{name}'. Use Linear.")
            entering = sum(x.amount for x in flows if x.target == name)
            lived[name] = person_years(name, entering, sum(x.amount for x in exits))
            flows += [x._replace(amount=x.amount * lived[name]) for x in exits]
        return lived, flows


class Nonlinear(Dynamics):
    """Differential equations, solved by the classical Runge-Kutta method."""

    def advance(self, state: Named, rates: Named, years: Values = 1.0, steps: Values = 10) -> State:
        """`steps` may differ from draw to draw."""

        def slopes(people: Named) -> State:
            change, flows = dict.fromkeys(people, 0.0), list(self.checked(people, rates))
            for flow in flows:
                move(change, flow)
            return counted(flows) | change

        def turn(number: Values, now: State) -> State:
            step = years / steps
            step = step if isinstance(steps, int) else np.where(number < steps, step, 0.0)
            stages = [slopes(self.start(now))]
            for ahead in (step / 2, step / 2, step):
                stages.append(
                    slopes({x: now[x] + ahead * stages[-1][x] for x in self.compartments})
                )
            a, b, c, d = stages
            return {x: now[x] + step / 6 * (a[x] + d[x] + 2 * (b[x] + c[x])) for x in now}

        first = dict.fromkeys(slopes(self.start(state)), 0.0) | self.start(state)
        last = repeat(turn, first, steps if isinstance(steps, int) else greatest(steps))
        return outcome(self, state, last, last)


class Linear(Dynamics):
    """Differential equations x' = A x, where every flow is a rate times a compartment.

    All follows from the person-years lived in each compartment, as each flow's total is its rate
    times those. With q above every rate of leaving and P = I + A / q, they are the sum over k of
    P^k x / q, times the chance that a Poisson count of mean q t exceeds k (uniformisation).
    The terms left out come to under 1e-10 of the whole.
    """

    def advance(self, state: Named, rates: Named, years: Values = 1.0) -> State:
        """Rates of many thousands a year give NaN."""
        names, start = self.compartments, self.start(state)
        columns = {name: dict.fromkeys(names, 0.0) for name in names}
        for name, flow in self.from_few(rates, 1.0):
            move(columns[name], flow)
        if not self._is_linear():
            raise ValueError("A flow is not a rate times a compartment. Use Nonlinear.")
        entries = {x: {y: constant(z) for y, z in column.items()} for x, column in columns.items()}
        leaving = reduce(np.maximum, (abs(entries[x][x]) for x in names), 0.5 / years)
        growth = reduce(np.maximum, (sum(x.values()) for x in entries.values()), 0.0)

        def terms_for(speed: Values) -> Values:
            return np.floor(speed * years + 6.5 * np.sqrt(speed * years) + 8)

        # One draw with absurd rates must not hold up, or spoil, those that are solved with it.
        feasible = terms_for(leaving + growth) <= _MOST_TERMS
        q = greatest(np.where(feasible, leaving, 0.5 / years))
        terms = terms_for(q + greatest(np.where(feasible, growth, 0.0)))
        stay, mean_stay = 1 / q, 1 / (q * years)
        jump = {x: {y: (x == y) + stay * columns[y][x] for y in names} for x in names}
        # The longest sums are ready last, so each sum takes them last.
        order = sorted(names, key=lambda x: sum(not is_zero(y) for y in jump[x].values()))

        def turn(number: Values, sums: State) -> State:
            """Horner's rule, from the last term. The Poisson chances are scaled at the end."""
            tail = constant(sums[_TAIL]) + (chance := constant(sums[_CHANCE]))
            found = {x: sum((jump[x][y] * sums[y] for y in order), tail * start[x]) for x in names}
            return found | {_TAIL: tail, _CHANCE: chance * ((terms - number) * mean_stay)}

        sums = repeat(turn, dict.fromkeys([*names, _TAIL], 0.0) | {_CHANCE: 1.0}, terms)
        scale = np.where(feasible, stay / constant(sums[_TAIL] + sums[_CHANCE]), np.nan)
        flows = list(self.checked({name: scale * sums[name] for name in names}, rates))
        people = dict(start)
        for flow in flows:
            move(people, flow)
        return outcome(self, state, people, counted(flows))

    def advance_far(self, state: Named, rates: Named, years: Values) -> State:
        """In enough spans to keep the series within range, however fast the rates."""
        spans = greatest(np.minimum(self.steps_for(rates, years, _LONGEST_SPAN), _MOST_SPANS))

        def turn(_: Values, before: State) -> State:
            after = self.advance(before, rates, years / spans)
            return {name: before[name] + after[name] for name in totals} | self.start(after)

        totals = dict.fromkeys(counted(self.checked(self.start(state), rates)), 0.0)
        last = repeat(turn, totals | self.start(state), spans)
        return outcome(self, state, last, last)

    def _is_linear(self) -> bool:
        """Tried on arbitrary numbers, so that a product of compartments is not solved wrongly."""
        rng = np.random.default_rng(0)
        trial: State = defaultdict(rng.random)
        people = {name: rng.random() for name in self.compartments}
        once, twice = (
            [x.amount for x in self.flows({y: scale * z for y, z in people.items()}, trial)]
            for scale in (1, 2)
        )
        return bool(np.allclose(2 * np.array(once), twice))
