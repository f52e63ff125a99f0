"""A function being written out in LLVM IR, as nested blocks of instructions.

Each instruction goes in the outermost block that holds its operands, and is written only once
there. So nothing is worked out in a loop that could be worked out before it.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False)
class Block:
    depth: int
    taped: bool
    """Whether its operations are taped for the reverse pass."""
    floor: "Block | None" = None
    """Nothing written here moves out of that block, which runs only under some condition."""
    on_trial: bool = False
    """Whether its code will be thrown away."""
    lines: list[str] = field(default_factory=list)
    tape: list[Callable[[], None]] = field(default_factory=list)
    known: dict[str, Any] = field(default_factory=dict)


class Program:
    def __init__(self, differentiating: bool) -> None:
        self.differentiating = self.recording = differentiating
        self.block = self.root = Block(0, differentiating)
        self.in_lanes = False
        """Whether a vector's places are separate areas or draws, and not cells of one."""
        self.declarations: set[str] = set()
        self.sources_used = 0
        """The `Symbol.sources` of all that is stored, or that counts a loop."""
        self._stack: list[str] = []
        self._numbers, self._sources = itertools.count(), itertools.count()

    def fresh(self) -> str:
        return f"v{next(self._numbers)}"

    def new_source(self) -> int:
        return 1 << next(self._sources)

    def home(self, blocks: Iterable[Block]) -> Block:
        return max([self.block.floor or self.root, *blocks], key=lambda block: block.depth)

    def write(self, *lines: str) -> None:
        self.block.lines.extend(lines)

    def reserve(self, kind: str) -> str:
        """An address on the stack. The compiler turns most of them into registers."""
        name = f"%{self.fresh()}"
        self._stack.append(f"{name} = alloca {kind}")
        return name

    @contextmanager
    def inside(self, taped: bool, conditional: bool) -> Iterator[Block]:
        outer = self.block
        self.block = Block(outer.depth + 1, taped, outer.floor, outer.on_trial)
        if conditional:
            self.block.floor = self.block
        yield self.block
        self.block = outer

    @contextmanager
    def records(self, recording: bool) -> Iterator[None]:
        before, self.recording = self.recording, recording
        yield
        self.recording = before

    def backpropagate(self) -> None:
        """The reverse pass: carry the gradient back through the current block."""
        with self.records(False):
            while self.block.tape:
                self.block.tape.pop()()

    def text(self, name: str, arguments: Iterable[str]) -> str:
        head = f"define internal void @{name}({', '.join(arguments)}) nounwind {{"
        body = [*self._stack, *self.root.lines, "ret void", "}"]
        return "\n".join([*sorted(self.declarations), head, *body])


CURRENT_PROGRAM: ContextVar[Program] = ContextVar("program")
