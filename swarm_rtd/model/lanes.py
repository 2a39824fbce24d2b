"""Plain arithmetic on one vehicle, turned into machine code for several at once.

The function is called once with stand-ins for its numbers, which write down what is done to them as LLVM's vector
instructions. That compiles in a fraction of a second, where Numba takes many. The function can have no branch.
"""

import ctypes
import struct
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from swarm_rtd.arrays import Floats

_WIDTH = 8  # vehicles in each instruction
_V = f"<{_WIDTH} x double>"
_ONCE, _EACH_PERIOD, _EACH_STEP = range(3)  # how often a value changes, and so where it is worked out


class _Code:
    def __init__(self) -> None:
        self.lines: tuple[list[str], ...] = [], [], []
        self._known: dict[str, Lane] = {}

    def value(self, instruction: str, level: int) -> "Lane":
        if instruction not in self._known:
            self._known[instruction] = lane = Lane(self, f"%v{len(self._known)}", level)
            self.lines[level].append(f"{lane.name} = {instruction}")
        return self._known[instruction]

    def of(self, template: str, *operands: "Lane | float") -> "Lane":
        level = max(one.level for one in operands if isinstance(one, Lane))
        return self.value(template.format(*map(_name, operands)), level)

    def spread(self, scalar: str, level: int) -> "Lane":
        first = self.value(f"insertelement {_V} undef, double {scalar}, i32 0", level)
        return self.of(f"shufflevector {_V} {{}}, {_V} undef, <{_WIDTH} x i32> zeroinitializer", first)


def _name(value: "Lane | float") -> str:
    if isinstance(value, Lane):
        return value.name
    return "<" + ", ".join([f"double 0x{struct.pack('>d', value).hex()}"] * _WIDTH) + ">"


def _operator(word: str, swapped: bool = False) -> Callable[["Lane", "Lane | float"], "Lane"]:
    template = f"{word} contract {_V} " + ("{1}, {0}" if swapped else "{0}, {1}")
    return lambda own, other: own.code.of(template, own, other)


class Lane:
    """One number of each vehicle."""

    def __init__(self, code: _Code, name: str, level: int) -> None:
        self.code, self.name, self.level = code, name, level

    __add__, __radd__, __mul__, __rmul__ = map(_operator, ("fadd", "fadd", "fmul", "fmul"))
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", swapped=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", swapped=True)

    def __neg__(self) -> "Lane":
        return self.code.of(f"fneg {_V} {{}}", self)

    def floor(self) -> "Lane":
        return self.code.of(f"call {_V} @llvm.floor.v{_WIDTH}f64({_V} {{}})", self)

    def sqrt(self) -> "Lane":
        return self.code.of(f"call {_V} @llvm.sqrt.v{_WIDTH}f64({_V} {{}})", self)

    def if_at_least(self, other: "Lane | float", then: "Lane | float", otherwise: "Lane | float") -> "Lane":
        """NaN gives `otherwise`."""
        test = self.code.of(f"fcmp oge {_V} {{}}, {{}}", self, other)
        return self.code.of(f"select <{_WIDTH} x i1> {{}}, {_V} {{}}, {_V} {{}}", test, then, otherwise)


class Kernel:
    """Repeats `carried = function(constants, step, carried, *inputs)` for each vehicle.

    `constants`, `carried` and `inputs` say how many numbers each of those lists has. `step` counts from 0
    in each period.
    """

    def __init__(
        self, function: Callable[..., Sequence[Any]], constants: int, carried: int, *inputs: int
    ) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), opt=1, jit=True
        )
        self._context = llvm.create_context()  # of its own, since Numba may be compiling on another thread
        module = llvm.parse_assembly(_program(function, constants, carried, inputs), self._context)
        self._engine = llvm.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (3 + len(inputs)), *[ctypes.c_int64] * 5)
        self._run = signature(self._engine.get_function_address("run"))
        self._sizes = constants, carried, inputs

    def __call__(
        self,
        constants: Sequence[float],
        start: Floats,
        inputs: Sequence[Floats],
        out: Floats,
        steps: int,
        share: tuple[int, int],
    ) -> None:
        """For the vehicles in range(*share). `start` is (N, carried), inputs (K, N, ...), `out` (K, N, carried)."""
        arrays = [np.ascontiguousarray(one, dtype=np.float64) for one in (constants, start, *inputs)]
        (periods, count, _), (fixed, carried, widths) = out.shape, self._sizes
        sizes = [fixed, count * carried, *(periods * count * width for width in (*widths, carried))]
        if (
            [one.size for one in (*arrays, out)] != sizes
            or not 0 <= share[0] <= share[1] <= count
            or steps < 1
        ):
            raise ValueError(
                f"arrays of the shapes {[one.shape for one in arrays[1:]]} do not fit {count} vehicles"
            )
        if periods and share[0] < share[1]:
            self._run(*(one.ctypes.data for one in (*arrays, out)), count, periods, steps, *share)


def _program(
    function: Callable[..., Sequence[Any]], constants: int, carried: int, inputs: Sequence[int]
) -> str:
    """Three loops: over groups of vehicles, periods and steps. The lanes past the last vehicle repeat it."""
    code, lanes = _Code(), range(_WIDTH)

    def address(array: str, width: int, column: int, lane: int, level: int) -> str:
        row = f"%row{lane}" if level else f"%vehicle{lane}"
        first = code.value(f"mul i64 {row}, {width}", level).name
        first = code.value(f"getelementptr double, ptr {array}, i64 {first}", level).name
        return code.value(f"getelementptr double, ptr {first}, i64 {column}", level).name

    def loaded(array: str, width: int, level: int) -> list[Lane]:
        columns = []
        for column in range(width):
            vector = "undef"
            for lane in lanes:
                one = code.value(f"load double, ptr {address(array, width, column, lane, level)}", level).name
                vector = code.value(f"insertelement {_V} {vector}, double {one}, i32 {lane}", level).name
            columns.append(Lane(code, vector, level))
        return columns

    places = (code.value(f"getelementptr double, ptr %constants, i64 {n}", _ONCE) for n in range(constants))
    fixed = [code.spread(code.of("load double, ptr {}", place).name, _ONCE) for place in places]
    start = loaded("%start", carried, _ONCE)
    given = [loaded(f"%input{n}", width, _EACH_PERIOD) for n, width in enumerate(inputs)]
    step = code.spread(code.value("sitofp i64 %step to double", _EACH_STEP).name, _EACH_STEP)
    results = list(
        map(_name, function(fixed, step, [Lane(code, f"%x{n}", _EACH_STEP) for n in range(carried)], *given))
    )
    stores = []
    for lane in lanes:
        stores += [
            f"%first{lane} = mul i64 %row{lane}, {carried}",
            f"%to{lane} = getelementptr double, ptr %out, i64 %first{lane}",
        ]
        for n, result in enumerate(results):
            stores += [
                f"%at{lane}.{n} = getelementptr double, ptr %to{lane}, i64 {n}",
                f"%y{lane}.{n} = extractelement {_V} {result}, i32 {lane}",
                f"store double %y{lane}.{n}, ptr %at{lane}.{n}",
            ]
    arrays = ["constants", "start", *(f"input{n}" for n in range(len(inputs))), "out"]
    return "\n".join(
        [
            *(f"declare {_V} @llvm.{name}.v{_WIDTH}f64({_V})" for name in ("floor", "sqrt")),
            "declare i64 @llvm.smin.i64(i64, i64)",
            f"define void @run({''.join(f'ptr %{name}, ' for name in arrays)}",
            "i64 %count, i64 %periods, i64 %steps, i64 %low, i64 %high) {",
            "entry: %last = sub i64 %high, 1  br label %groups",
            "groups: %group = phi i64 [%low, %entry], [%next_group, %end_group]",
            *(
                f"%lane{n} = add i64 %group, {n}  %vehicle{n} = call i64 @llvm.smin.i64(i64 %lane{n}, i64 %last)"
                for n in lanes
            ),
            *code.lines[_ONCE],
            "br label %each_period",
            "each_period: %period = phi i64 [0, %groups], [%next_period, %end_period]",
            *(
                f"%p{n} = phi {_V} [{start[n].name}, %groups], [{one}, %end_period]"
                for n, one in enumerate(results)
            ),
            "%rows = mul i64 %period, %count",
            *(f"%row{n} = add i64 %rows, %vehicle{n}" for n in lanes),
            *code.lines[_EACH_PERIOD],
            "br label %each_step",
            "each_step: %step = phi i64 [0, %each_period], [%next_step, %each_step]",
            *(
                f"%x{n} = phi {_V} [%p{n}, %each_period], [{one}, %each_step]"
                for n, one in enumerate(results)
            ),
            *code.lines[_EACH_STEP],
            _again("step", 1, "%steps", "each_step", "end_period"),
            *stores,
            _again("period", 1, "%periods", "each_period", "end_group"),
            _again("group", _WIDTH, "%high", "groups", "done"),
            "ret void }",
        ]
    )


def _again(counter: str, stride: int, end: str, loop: str, after: str) -> str:
    return (
        f"%next_{counter} = add i64 %{counter}, {stride}  %more_{counter} = icmp slt i64 %next_{counter}, {end}  "
        f"br i1 %more_{counter}, label %{loop}, label %{after}  {after}:"
    )
