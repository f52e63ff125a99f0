"""Loops and conditions in a formula. On plain numbers they are Python's own.

The reverse pass runs a loop from its last iteration to its first. Each iteration is recomputed from
a checkpoint of the state that it began with, and then differentiated.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from hivcal.models.shared.arrays import Values
from hivcal.models.shared.tracing.program import CURRENT_PROGRAM
from hivcal.models.shared.tracing.symbols import (
    ADDRESS,
    INTEGER,
    NUMBER,
    Cell,
    Symbol,
    as_integer,
    as_number,
    here,
    integers,
    type_of,
    widened,
    width_of,
)

type State = dict[str, Values]
type Turn = Callable[[Values, State], Mapping[str, Values]]


def repeat(
    turn: Turn, state: State, count: Values, recall: Callable[[Symbol], State] | None = None
) -> State:
    """The state after `state = turn(number, state)` for each number from 0 to below `count`.

    `recall(number)` gives the state that a turn began with, where that is already stored.
    """
    if CURRENT_PROGRAM.get(None) is not None:
        return _Loop(turn, state, count, recall, False).written()
    for number in range(int(count)):
        after = turn(number, dict(state))
        state = {name: after[name] for name in state}
    return state


def when(condition: Values, change: Callable[[State], State], state: State) -> State:
    """`change(state)` if the condition holds. Unlike np.where, it costs nothing if it does not."""
    if not isinstance(condition, Symbol):
        return state | change(dict(state)) if condition else state
    return _Loop(lambda _, x: x | change(x), state, condition != 0, None, True).written()


class _Loop:
    def __init__(
        self,
        turn: Turn,
        state: State,
        count: Values,
        recall: Callable[[Symbol], State] | None,
        conditional: bool,
    ) -> None:
        self.turn, self.recall, self.conditional = turn, recall, conditional
        self.program, self.count = CURRENT_PROGRAM.get(), integers("smax", count, 0)
        self.program.sources_used |= self.count.sources
        self.widths = self._settled({name: width_of(x) for name, x in state.items()})
        self.first = {name: widened(x, self.widths[name]) for name, x in state.items()}
        self.keeps = self.program.block.taped and bool(state) and not recall
        self.size = sum(self.widths.values())
        self.most = 1 if conditional else count if isinstance(count, int) else None

    def _settled(self, widths: dict[str, int]) -> dict[str, int]:
        """What starts as one number may turn into a vector. The trial's code is thrown away."""
        while 1 in widths.values():
            with self.program.inside(False, self.conditional) as block:
                block.on_trial = True
                trial = {name: _varying(Cell(x).load()) for name, x in widths.items()}
                after = self.turn(as_number(here("", INTEGER)), dict(trial))
            before, widths = widths, {name: width_of(after[name], trial[name]) for name in widths}
            if widths == before:
                break
        return widths

    def written(self) -> State:
        cells = {name: Cell(width) for name, width in self.widths.items()}
        if self.program.block.on_trial:
            # Only the widths matter, and they are settled. Loops within loops would multiply.
            return {name: _varying(cell.load()) for name, cell in cells.items()}
        for name, cell in cells.items():
            cell.store(self.first[name])
        if self.keeps:
            self.history = self._allocated()
        with self._turns(backward=False) as number:
            before = {name: _varying(cell.load()) for name, cell in cells.items()}
            for name, address in self._places(number) if self.keeps else ():
                self.program.write(f"store {before[name]}, {address}, align 8")
            after = self.turn(number, before)
            for name, cell in cells.items():
                cell.store(after[name])
        last = {name: _varying(cell.load()) for name, cell in cells.items()}
        self.program.block.tape.append(lambda: self._backward(last))
        return dict(last)

    def _backward(self, last: dict[str, Symbol]) -> None:
        adjoints = {name: Cell(width) for name, width in self.widths.items()}
        for name, cell in adjoints.items():
            cell.store(last[name].adjoint)
        with self._turns(backward=True) as number:
            before = {name: _varying(x) for name, x in self._recalled(number)}
            with self.program.records(True):
                after = self.turn(number, dict(before))
                ends = {name: widened(after[name], x) for name, x in self.widths.items()}
            for name, cell in adjoints.items():
                ends[name].add_adjoint(cell.load())
            self.program.backpropagate()
            for name, cell in adjoints.items():
                cell.store(before[name].adjoint)
        for name, cell in adjoints.items():
            self.first[name].add_adjoint(cell.load())
        if self.keeps and self.most is None:
            self.program.write(f"call void @free({self.history})")

    def _recalled(self, number: Symbol) -> Iterator[tuple[str, Symbol]]:
        for name, address in self._places(number) if self.keeps else ():
            width = self.widths[name]
            yield name, here(f"load {type_of(NUMBER, width)}, {address}, align 8", NUMBER, width)
        for name, value in self.recall(number).items() if self.recall else ():
            cell = Cell(self.widths[name])
            cell.store(value)
            yield name, cell.load()

    def _allocated(self) -> Symbol:
        if self.most is not None:
            address = self.program.reserve(f"[{self.most * self.size} x double]")
            return Symbol(address, ADDRESS, 1, self.program.root)
        self.program.declarations |= {"declare noalias ptr @malloc(i64)", "declare void @free(ptr)"}
        return here(f"call ptr @malloc({integers('mul', self.count, 8 * self.size)})", ADDRESS)

    def _places(self, number: Symbol) -> Iterator[tuple[str, Symbol]]:
        at = as_integer(0) if self.conditional else integers("mul", number, self.size)
        for name, width in self.widths.items():
            yield name, here(f"getelementptr double, {self.history}, {at}", ADDRESS)
            at = integers("add", at, width)

    @contextmanager
    def _turns(self, backward: bool) -> Iterator[Symbol]:
        program = self.program
        counter, label = program.reserve(INTEGER), program.fresh()
        with program.inside(backward, self.conditional) as block:
            done = here(f"load i64, ptr {counter}", INTEGER)
            program.write(
                f"%{label}.more = icmp slt {done}, {self.count.name}",
                f"br i1 %{label}.more, label %{label}.body, label %{label}.end",
                f"{label}.body:",
                f"%{label}.next = add nsw {done}, 1",
                f"store i64 %{label}.next, ptr {counter}",
            )
            last = integers("sub", self.count, 1)
            yield as_number(integers("sub", last, done) if backward else done)
        program.write(f"store i64 0, ptr {counter}", f"br label %{label}", f"{label}:")
        program.write(*block.lines, f"br label %{label}", f"{label}.end:")


def _varying(symbol: Symbol) -> Symbol:
    symbol.varies = CURRENT_PROGRAM.get().differentiating
    return symbol
