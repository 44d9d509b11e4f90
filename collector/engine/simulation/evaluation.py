"""Compute one formula, or solve one cycle, on every path."""

from collections.abc import Mapping

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.kernels.formula_vm import compile_program
from collector.engine.planning.nodes import Cycle, Derived, outputs_of
from collector.engine.simulation.cycles import Solver
from collector.engine.simulation.resampling import PathColumn
from collector.engine.workers import PART, Workers
from collector.interface.expression import Name
from collector.interface.problems import join_first, pluralise

_CELLS_AT_ONCE = 1_000_000


def evaluate_formula(node: Derived, inputs: Mapping[str, PathColumn], paths: int, workers: Workers) -> PathColumn:
    if isinstance(node.expression, Name):
        same = inputs[node.expression.key]
        return PathColumn(same.values, same.index, same.each_once)
    program = compile_program([(node.key, node.expression)])
    out = np.empty(1 if all(column.is_constant for column in inputs.values()) else paths)

    def work(part: slice) -> None:
        slots = _load(program.slots, inputs, part)
        program.run(slots)
        out[part] = slots[program.slots[node.key]]

    workers.each(work, _parts(program.slots, len(out)))
    if not np.isfinite(out).all():
        faulty = np.flatnonzero(~np.isfinite(out))
        values = [f"{key} = {column.values[column.rows_at(faulty[:1])[0]]:.6g}" for key, column in inputs.items()]
        count = (len(faulty) if len(out) > 1 else paths) - 1
        others = f" and {pluralise(count, 'other')}" if count else ""
        cause = f"{node.key} is {out[faulty[0]]} on path {faulty[0] + 1}{others}."
        cause += f" On that path {join_first(values)}." if values else ""
        remedy = "Look for a division by 0, or the log or root of a negative value; guard it with where."
        raise node.place.refuse(cause, remedy)
    return PathColumn(out)


def solve_cycle(cycle: Cycle, inputs: Mapping[str, PathColumn], paths: int, workers: Workers) -> dict[str, PathColumn]:
    solver = Solver(cycle)
    out = np.empty((len(outputs_of(cycle)), paths))

    def work(part: slice) -> Integers:
        slots = _load(solver.slots, inputs, part)
        slots[len(cycle.inputs) :] = 0.0
        out[:, part] = solver.solve(slots)
        return np.flatnonzero(np.isnan(out[:, part]).any(axis=0)) + part.start

    for unsolved in workers.map(work, _parts(solver.slots, paths)):
        if unsolved.size:
            names = list(dict.fromkeys(node.origin.place for node in cycle.rules))
            cause = f"a circle does not converge on path {unsolved[0] + 1}: {' -> '.join([*names, names[0]])}."
            remedy = "Let part of the shares be held outside it, or give its guarantees a limit."
            raise cycle.rules[0].place.refuse(cause, remedy)
    return {key: PathColumn(values) for key, values in zip(outputs_of(cycle), out, strict=True)}


def _parts(rows: Mapping[str, int], paths: int) -> list[slice]:
    return Workers.parts(paths, max(512, min(PART, _CELLS_AT_ONCE // len(rows))))


def _load(rows: Mapping[str, int], inputs: Mapping[str, PathColumn], part: slice) -> Floats:
    slots = np.empty((len(rows), part.stop - part.start))
    for key, slot in rows.items():
        if key in inputs:
            inputs[key].copy_part(part, slots[slot])
    return slots
