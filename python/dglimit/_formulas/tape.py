"""Stand-ins for a function's arguments, which note on a tape what NumPy is asked to do with them."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable
from typing import Any, NoReturn

import numpy as np

from .._base import DGLimitError
from .graph import Frozen, Lookup

Entry = tuple[Any, ...]  # a leaf's kind and value, or an operation and the places of its arguments
NEXT_NUMBER = -1  # in place of an argument's place

_LONGEST_TAPE = 20_000
_ARRAYS_KEPT = 64
_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
_ARITHMETIC = {np.add, np.subtract, np.multiply, np.divide, np.power}
_PLAIN_NUMBERS = {float, int, np.float64}
_TESTS = {np.isnan, np.isfinite, np.isinf, np.signbit}
_LOGIC = {np.logical_and, np.logical_or, np.logical_xor, np.logical_not}
_BITWISE_ON_MASKS = {
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
_ARITHMETIC_ON_MASKS = {np.add: np.logical_or, np.multiply: np.logical_and}
_OF_TRUTH = {*_TESTS, *_LOGIC, *_BITWISE_ON_MASKS}


class UnrecordableError(Exception):
    """Says what the function does that a tape cannot hold."""


class Freezer:
    """Copies arrays, so that a later change to one shows as another object."""

    def __init__(self) -> None:
        self._known: list[Frozen] = []

    def __call__(self, given: object) -> Frozen:
        array = np.asanyarray(given)
        if array.dtype.kind not in "biuf" or np.ma.is_masked(array):
            raise UnrecordableError(f"it uses an array of type {array.dtype} or with masked values")
        same = (k for k in self._known if np.array_equal(k.values, array, equal_nan=True))
        frozen = next(same, None) or Frozen(np.array(array, np.float64))
        self._known = [frozen, *(k for k in self._known if k is not frozen)][:_ARRAYS_KEPT]
        return frozen


class Tape:
    """The `entries` say what was done, and leave out the `numbers` that it was done with."""

    def __init__(self, freeze: Freezer) -> None:
        self.entries: list[Entry] = []
        self.numbers: list[float] = []
        self.freeze = freeze
        self.is_finished = False
        self.refusal: UnrecordableError | None = None  # even if the function has caught it

    def refuse(self, reason: str) -> NoReturn:
        if self.is_finished:
            raise DGLimitError(
                "A function uses an array that it has kept from an earlier call. Functions are called with "
                "stand-ins and at varying points, so let it keep nothing."
            )
        self.refusal = UnrecordableError(reason)
        raise self.refusal

    def note(self, *entry: Hashable, is_mask: bool = False, is_array: bool = True) -> StandIn:
        if len(self.entries) == _LONGEST_TAPE:
            self.refuse(f"it takes over {_LONGEST_TAPE:,} operations")
        self.entries.append(entry)
        return StandIn(self, len(self.entries) - 1, is_mask, is_array)

    def stand_in(self, value: Any) -> StandIn:
        """For whatever meets a stand-in in an operation."""
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, StandIn):
            if value.tape is not self:
                self.refuse("it keeps values from an earlier call")
            return value
        if isinstance(value, float | int | np.bool_ | numbers.Real):
            self.numbers.append(float(value))
            return self.note("number", None, is_mask=isinstance(value, bool | np.bool_), is_array=False)
        if not isinstance(value, np.ndarray):
            self.refuse(f"it computes with a {type(value).__name__}")
        return self.note("cells", self.freeze(value), is_mask=value.dtype == bool)

    def apply_to_two(self, op: np.ufunc, a: Any, b: Any) -> StandIn:
        """A short cut for the usual cases, since a function with `math.sin(t)` is recorded in every stage."""
        if type(a) is StandIn and type(b) in _PLAIN_NUMBERS:
            own, entry = a, (op, a.place, NEXT_NUMBER)
        elif type(b) is StandIn and type(a) in _PLAIN_NUMBERS:
            own, entry = b, (op, NEXT_NUMBER, b.place)
        elif type(a) is StandIn and type(b) is StandIn and b.tape is self:
            own, entry = a, (op, a.place, b.place)
        else:
            return self.apply(op, a, b)
        entries = self.entries
        if own.is_mask or own.tape is not self or op not in _ARITHMETIC or len(entries) == _LONGEST_TAPE:
            return self.apply(op, a, b)
        if NEXT_NUMBER in entry[1:]:
            self.numbers.append(float(b if own is a else a))
        entries.append(entry)
        return StandIn(self, len(entries) - 1, False, own.is_array or (type(b) is StandIn and b.is_array))

    def apply(self, op: Any, *values: Any) -> StandIn:
        args = [self.stand_in(value) for value in values]
        is_array = any(arg.is_array for arg in args)
        if all(arg.is_mask for arg in args):
            # Python's booleans count as integers, and NumPy's do not. A lone t may give either.
            if not is_array and op in (np.add, np.invert):
                self.refuse("it adds or inverts conditions on t")
            op = _BITWISE_ON_MASKS.get(op) or _ARITHMETIC_ON_MASKS.get(op) or op
        if op in _BITWISE_ON_MASKS:
            self.refuse("it works on the bits of numbers")
        if op in _LOGIC:
            args = [self.truth(arg) for arg in args]
        is_mask = op in _COMPARISONS or op in _LOGIC or op in _TESTS
        return self.note(op, *(arg.place for arg in args), is_mask=is_mask, is_array=is_array)

    def truth(self, value: Any) -> StandIn:
        found = self.stand_in(value)
        return found if found.is_mask else self.apply(np.not_equal, found, 0)

    def where(self, condition: Any, a: Any, b: Any) -> StandIn:
        condition, a, b = self.truth(condition), self.stand_in(a), self.stand_in(b)
        found = self.apply(np.where, *(arg.astype(float) for arg in (condition, a, b)))
        found.is_mask = a.is_mask and b.is_mask
        return found

    def clip(self, a: Any, a_min: Any = None, a_max: Any = None, **bounds: Any) -> Any:
        lowest, highest = bounds.pop("min", a_min), bounds.pop("max", a_max)
        if bounds:
            self.refuse("it calls np.clip with options")
        a = a if lowest is None else self.apply(np.maximum, a, lowest)
        return a if highest is None else self.apply(np.minimum, a, highest)

    def select(self, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
        for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
            default = self.where(condition, choice, default)
        return default

    def interp(self, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> StandIn:
        knots, values = self.freeze(xp), self.freeze(fp)
        in_order = knots.values.ndim == 1 and knots.values.size and (np.diff(knots.values) >= 0).all()
        if not in_order or knots.values.shape != values.values.shape:
            self.refuse("it calls np.interp with a table that is not in order")
        found = self.apply(Lookup(knots, values, holds=False), x)
        found = found if left is None else self.where(x < knots.values[0], left, found)
        return found if right is None else self.where(x > knots.values[-1], right, found)

    def full_like(self, a: Any, fill_value: Any, dtype: Any = None) -> StandIn:
        found = self.stand_in(fill_value).astype(dtype or (bool if a.is_mask else float))
        found.is_array = True
        return found


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: Tape.where,
    np.clip: Tape.clip,
    np.select: Tape.select,
    np.interp: Tape.interp,
    np.full_like: Tape.full_like,
    np.zeros_like: lambda tape, a, dtype=None: tape.full_like(a, 0, dtype),
    np.ones_like: lambda tape, a, dtype=None: tape.full_like(a, 1, dtype),
    np.empty_like: lambda tape, a, dtype=None: tape.full_like(a, 0, dtype),
    np.copy: lambda _, a: a.copy(),
    np.shape: lambda _, a: (),
    np.broadcast_to: lambda _, a, shape: a,
    np.broadcast_arrays: lambda tape, *arrays: [tape.stand_in(a) for a in arrays],
    np.stack: lambda _, arrays: list(arrays),
    np.round: lambda tape, a: tape.apply(np.rint, a),
    np.sinc: lambda tape, a: tape.where(a == 0, 1, np.sin(np.pi * a) / (np.pi * a)),
    np.isclose: lambda _, a, b, rtol=1e-5, atol=1e-8: abs(a - b) <= atol + rtol * abs(b),
}


def _operators(op: np.ufunc) -> tuple[Callable[[StandIn, Any], StandIn], ...]:
    """The plain, the reflected and the in-place one."""

    def in_place(self: StandIn, other: Any) -> StandIn:
        return self.become(self.tape.apply_to_two(op, self, other))

    return (
        (lambda a, b: a.tape.apply_to_two(op, a, b)),
        (lambda a, b: a.tape.apply_to_two(op, b, a)),
        in_place,
    )


class StandIn:
    """An array, or the time. Like an array, it can be changed in place."""

    __slots__ = ("is_array", "is_mask", "place", "tape")
    shape = ()
    dtype = np.dtype(float)

    def __init__(self, tape: Tape, place: int, is_mask: bool, is_array: bool) -> None:
        self.tape, self.place, self.is_mask, self.is_array = tape, place, is_mask, is_array

    def become(self, other: StandIn) -> StandIn:
        if not self.is_array:
            return other
        self.place = other.place
        return self

    def __array_ufunc__(self, op: np.ufunc, method: str, *values: Any, **options: Any) -> StandIn:
        if method == "__call__" and not options and op.nout == 1 and not op.signature:
            if len(values) == 1 and not self.is_mask and op not in _OF_TRUTH:
                return self.tape.note(op, self.place, is_array=self.is_array)
            if len(values) == 2:
                return self.tape.apply_to_two(op, *values)
        (out,) = options.pop("out", (None,))
        chosen = options.pop("where", True)
        if method != "__call__" or options or op.nout != 1 or op.signature:
            self.tape.refuse(f"it calls np.{op.__name__} on a whole array")
        found = self.tape.apply(op, *values)
        if chosen is not True:
            found = self.tape.where(chosen, found, out)
        if isinstance(out, StandIn):
            return out.become(found)
        if out is not None and out.ndim > 0:
            self.tape.refuse("it writes into an array of its own")
        return found

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        if function not in _FUNCTIONS:
            self.tape.refuse(f"it calls np.{function.__name__}")
        return _FUNCTIONS[function](self.tape, *args, **options)

    def __setitem__(self, mask: Any, value: Any) -> None:
        if mask is Ellipsis or (isinstance(mask, slice) and mask == slice(None)):
            mask = True
        elif not (isinstance(mask, StandIn) and mask.is_mask):
            self.tape.refuse("it indexes an array")
        self.become(self.tape.where(mask, value, self))

    def astype(self, dtype: Any) -> StandIn:
        kind = np.dtype(dtype).kind
        if kind == "b":
            return self.tape.truth(self).copy()
        if kind != "f" and not self.is_mask:
            return self.tape.apply(np.trunc, self)
        return StandIn(self.tape, self.place, False, self.is_array)

    def copy(self) -> StandIn:
        return StandIn(self.tape, self.place, self.is_mask, self.is_array)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return self.tape.clip(self, min, max)

    def __bool__(self) -> NoReturn:
        self.tape.refuse("it branches on an array")

    def __float__(self) -> NoReturn:
        self.tape.refuse("it hands an array to code other than NumPy's operations")

    __int__ = __index__ = __float__

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        self.tape.refuse(f"it uses an array's .{name}")

    def __neg__(self) -> StandIn:
        return self.tape.note(np.negative, self.place, is_array=self.is_array)

    def __pos__(self) -> StandIn:
        return self.copy()

    def __abs__(self) -> StandIn:
        return self.tape.apply(np.absolute, self)

    def __invert__(self) -> StandIn:
        return self.tape.apply(np.invert, self)

    __add__, __radd__, __iadd__ = _operators(np.add)
    __sub__, __rsub__, __isub__ = _operators(np.subtract)
    __mul__, __rmul__, __imul__ = _operators(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operators(np.divide)
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(np.floor_divide)
    __mod__, __rmod__, __imod__ = _operators(np.remainder)
    __pow__, __rpow__, __ipow__ = _operators(np.power)
    __and__, __rand__, __iand__ = _operators(np.bitwise_and)
    __or__, __ror__, __ior__ = _operators(np.bitwise_or)
    __xor__, __rxor__, __ixor__ = _operators(np.bitwise_xor)
    __lt__, __gt__ = _operators(np.less)[:2]
    __le__, __ge__ = _operators(np.less_equal)[:2]
    __eq__ = _operators(np.equal)[0]  # type: ignore[assignment]
    __ne__ = _operators(np.not_equal)[0]  # type: ignore[assignment]
    __hash__ = None  # type: ignore[assignment]
