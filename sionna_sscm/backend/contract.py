"""All that each half of the backend provides. mypy holds both halves to it.

An argument called `like` lends its dtype and device.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

import numpy as np

from . import topologies

Tensor = Any
Generator = Any  # the framework's, of random numbers
Outputs = Callable[[], list[Tensor]]
AsInNumPy = Callable[..., Any]  # with its arguments by position, and a `like` where it needs one


class Ring(Protocol):
    """A position in a ring that moves on with each call: in compiled code, replicas and threads."""

    def position(self) -> Tensor: ...

    def move_to(self, position: Tensor) -> None: ...

    def advance(self, count: Any) -> Tensor:
        """The next `count` positions."""


class Modes(Protocol):
    """The questions that code may ask of how it is run.

    |                  | is_eager | runs_python | can_branch |
    | eager            | yes      | yes         | no         |
    | TensorFlow graph | no       | yes         | yes        |
    | torch.compile    | no       | no          | no         |
    """

    def is_eager(self) -> bool:
        """Whether operations run at once, and are not being traced."""

    def runs_python(self) -> bool:
        """Whether NumPy and warnings work here, as they do eagerly and while TensorFlow traces."""

    def can_branch(self) -> bool:
        """Whether this is compiled code that can choose by a value, with `either` and `one_of`."""

    def on_cpu(self, x: Tensor, /) -> bool:
        """Whether it lies on the host, or in a graph will go there. Only speed may depend on it."""

    def needs_gradient(self, x: Any, /) -> bool:
        """Whether a gradient to it may be asked for. A graph may be differentiated later."""


class Operations(Protocol):
    """On tensors, and on `Complex` values: see `split`."""

    WORK_PER_CALL: int  # complex multiply-adds that take about as long as one eager operation

    abs: AsInNumPy
    arange: AsInNumPy
    arctan2: AsInNumPy
    argmax: AsInNumPy
    argmin: AsInNumPy
    bitwise_and: AsInNumPy
    bitwise_xor: AsInNumPy
    broadcast_to: AsInNumPy
    clip: AsInNumPy
    concatenate: AsInNumPy
    copy: AsInNumPy
    cos: AsInNumPy
    cumsum: AsInNumPy
    einsum: AsInNumPy
    exp: AsInNumPy
    flip: AsInNumPy
    floor: AsInNumPy
    imag: AsInNumPy
    log: AsInNumPy
    max: AsInNumPy
    maximum: AsInNumPy
    mean: AsInNumPy
    min: AsInNumPy
    minimum: AsInNumPy
    real: AsInNumPy
    reshape: AsInNumPy
    right_shift: AsInNumPy
    sign: AsInNumPy
    sin: AsInNumPy
    split: AsInNumPy
    sqrt: AsInNumPy
    squeeze: AsInNumPy
    stack: AsInNumPy
    sum: AsInNumPy
    transpose: AsInNumPy
    unstack: AsInNumPy
    where: AsInNumPy

    def complex(self, real: Tensor, imag: Tensor, /) -> Tensor:
        """From the real and the imaginary part."""

    def erf(self, x: Tensor, /) -> Tensor:
        """The error function."""

    def erfinv(self, x: Tensor, /) -> Tensor:
        """Its inverse."""

    def expand(self, x: Tensor, axis: int, /) -> Tensor:
        """NumPy's `expand_dims`."""

    def matmul(self, a: Tensor, b: Tensor, /) -> Tensor:
        """The matrix product. A GPU may round its factors to 10 bits."""

    def rsqrt(self, x: Tensor, /) -> Tensor:
        """One over the square root."""

    def without_gradient(self, x: Tensor, /) -> Tensor:
        """The same values, through which no gradient passes."""

    def scalar(self, precision: str, device: str | None, /) -> Tensor:
        """A real zero, to pass as `like`."""

    def asarray(self, value: Any, like: Tensor, /) -> Tensor:
        """Numbers, an array or a tensor, in the dtype of `like`. Gradients pass through."""

    def snapshot(self, value: Any, like: Tensor, /) -> Tensor:
        """`asarray`, of an array that its owner may edit.

        Once a graph holds it, edits are refused.
        """

    def table(self, values: Any, like: Tensor, /) -> Tensor:
        """`asarray` of some constants, which eager calls make only once."""

    def asindex(self, value: Any, like: Tensor, /) -> Tensor:
        """In 32-bit integers."""

    def asint64(self, value: Any, like: Tensor, /) -> Tensor:
        """In 64-bit integers."""

    def asdouble(self, value: Any, like: Tensor, /) -> Tensor:
        """In double precision."""

    def asbool(self, value: Any, like: Tensor, /) -> Tensor:
        """True where it is not zero."""

    def ascomplex(self, x: Tensor, /) -> Tensor:
        """A real or complex tensor as a complex one."""

    def kind(self, x: Tensor, /) -> str:
        """NumPy's letter for the kind of a tensor's type: "b", "i", "u", "f" or "c"."""

    def fast_complex(self, real: Tensor, imag: Tensor, /) -> Any:
        """A complex tensor in the form that is quickest to compute with. See `split`."""

    def joined(self, x: Any, /) -> Tensor:
        """A `Complex` as the framework's complex tensor."""

    def contiguous(self, x: Tensor, /) -> Tensor:
        """Laid out in memory in the order of its axes."""

    def indices(self, stop: Any, like: Tensor, /) -> Tensor:
        """`arange` in 32-bit integers."""

    def eps(self, like: Tensor, /) -> float:
        """The spacing of its numbers at 1."""

    def tiny(self, like: Tensor, /) -> float:
        """The smallest normal number."""

    def shape(self, x: Tensor, /) -> list[Any]:
        """An int for each axis whose length is known now, and a scalar tensor for the others."""

    def affine(self, x: Tensor, scale: Any, shift: Any, /) -> Tensor:
        """x · scale + shift, of which the last two may be numbers."""

    def count(self, mask: Tensor, axis: int, like: Tensor, /) -> Tensor:
        """How many are True along an axis."""

    def hypot(self, x: Tensor, y: Tensor, /) -> Tensor:
        """√(x² + y²)."""

    def positions(self, x: Tensor, /) -> Tensor:
        """Whole floats as indices for `take_per_row`."""

    def narrow(self, x: Tensor, axis: int, start: int, length: int, /) -> Tensor:
        """So many along an axis, from `start` on. Eagerly it is far quicker than a slice."""

    def add_product(self, x: Tensor, y: Tensor, z: Tensor, /) -> Tensor:
        """x + y · z."""

    def subtract_product(self, x: Tensor, y: Tensor, z: Tensor, /) -> Tensor:
        """x − y · z."""

    def full_matmul(self, a: Tensor, b: Tensor, /) -> Tensor:
        """`matmul` that no GPU rounds to TF32's 10 bits: it is taken in double precision."""

    def solve_upper(self, triangle: Tensor, x: Tensor, /) -> Tensor:
        """The inverse of each matrix's upper triangle, times `x`."""

    def searchsorted(self, edges: Tensor, x: Tensor, /) -> Tensor:
        """How many of the rising `edges` are at most each value."""

    def sort(self, x: Tensor, /) -> Tensor:
        """Over the last axis."""

    def argsort(self, x: Tensor, /) -> Tensor:
        """Stable, over the last axis."""

    def largest_indices(self, x: Tensor, count: int, /) -> Tensor:
        """Positions of the `count` largest values of the last axis, in rising order of position."""

    def take(self, x: Tensor, indices: Tensor, axis: int, /) -> Tensor:
        """The entries at these positions of an axis."""

    def take_per_row(self, x: Tensor, indices: Tensor, /) -> Tensor:
        """`x[row, indices[row, k], ...]`. The indices may be whole floats."""

    def fft(self, x: Tensor, length: int, /) -> Tensor:
        """Over the last axis, padded with zeros to `length`."""

    def ifft(self, x: Tensor, /) -> Tensor:
        """Over the last axis."""

    def computed_once(self, *tensors: Tensor) -> Sequence[Tensor]:
        """The same tensors.

        A compiler may not fuse their making into each user, and so repeat it.
        """

    def ready_to_sum(self, x: Tensor, axis: int, /) -> Tensor:
        """`computed_once`, in the form in which a compiler sums products over `axis` fastest."""

    def cos_sin(self, angle: Tensor, /) -> Sequence[Tensor]:
        """Both, in the form that the mode computes fastest."""

    def rescaled(self, x: Any, factor: Tensor, /) -> Any:
        """A `Complex` times a real factor. It may be overwritten."""

    def sum_of_squares(self, x: Any, /) -> Tensor:
        """Of the magnitudes in each row of a `Complex` `[rows, m, n]`."""

    def mix_rows(self, weights: Tensor, rows: Any, /) -> Tensor:
        """Real `[T, K]` weights times a `Complex` `[..., K, F]`: complex `[..., T, F]`."""

    def apply_rows(self, weights: Tensor, rows: Any, x: Any, /) -> Tensor:
        """Complex `[B, A, T, F]`: the sum over I of `mix_rows` of `[B, A, I, K, F]`, times `x`.

        `x` is a `Complex` `[B, I, T, F]`.
        """


class Loops(Protocol):
    """Working through rows a part at a time, and choosing by a value."""

    def in_slabs(
        self, function: Callable[[Any], list[Tensor]], rows: Any, size: int, /
    ) -> list[Tensor]:
        """`function(rows)`, about `size` rows at a time, for a function that treats each row alone.

        The rows are the first axis of each tensor in the record, and of each that is returned.
        """

    def merge_rows(
        self, groups: Iterable[Any], order: np.ndarray | None, count: int, /
    ) -> list[Tensor]:
        """Lists of tensors joined along their first axis.

        Row i of the groups goes to `order[i]`.
        """

    def laid_out(
        self, parts: Sequence[tuple[np.ndarray, Tensor]], count: int, width: int, filler: Any, /
    ) -> Tensor:
        """`[count, width, ...]`. Each part names its rows, and `filler` follows its columns."""

    def either(self, condition: Tensor, shortcut: Outputs, general: Outputs, /) -> list[Tensor]:
        """`general()`, or where the scalar `condition` holds the equal but quicker `shortcut()`.

        Neither may draw random numbers.
        """

    def one_of(self, index: Tensor, options: Sequence[Callable[[], Any]], /) -> Any:
        """`options[index]()`."""


class Runtime(Protocol):
    """Reading values, Sionna's objects, random state and data pipelines."""

    @property
    def Cursor(self) -> Callable[[int, Tensor], Ring]:
        """The class, which takes the ring's length and a `like`."""

    @property
    def TopologyStore(self) -> Callable[[], topologies.TopologyStore]:
        """The class."""

    def entry_point(self, function: Callable[..., Any], /) -> Any:
        """Marks a function through which a user's compiled code enters ours."""

    def placement(self, precision: str | None, device: str | None, /) -> dict[str, Any]:
        """The keywords that give a Sionna object this precision and device."""

    def value_of(self, value: Any, /) -> Any:
        """The value as a number or an array, or None where it only exists once a graph runs."""

    def default_device(self) -> str:
        """Where Sionna computes unless it is told otherwise: "cpu", or the device's name."""

    def wait_for_device(self) -> None:
        """Until it has finished all that it was given."""

    def fetched(self, values: Mapping[str, Any], /) -> dict[str, Any]:
        """`value_of` each, in one transfer from other devices. From there they are double."""

    def outside_graphs(self) -> AbstractContextManager[None]:
        """Tensors that are made in here outlast the graph that is being traced."""

    def is_parameter(self, value: Any, /) -> bool:
        """Whether a Sionna object lists this among its trainable parameters.

        Sionna 1 lists none.
        """

    def hold(self, owner: Any, name: str, x: Tensor, /) -> None:
        """As an attribute that goes along if the owner is moved, and is not saved with it."""

    def hold_part(self, owner: Any, name: str, part: Any, /) -> None:
        """As an attribute that is saved with the owner, and may lie on another device."""

    def accept_older_states(
        self,
        owner: Any,
        added: Sequence[str] = (),
        dropped: tuple[str, ...] = (),
        renamed: tuple[str, str] | None = None,
    ) -> None:
        """Let the owner load saved states that lack entries, have more, or have an old prefix.

        Entries are named by how they begin. Sionna 1 saves none.
        """

    def as_graph(self, function: Callable[..., Any], /) -> Callable[..., Any]:
        """The function in the fastest mode that needs no compiler."""

    def uniform(self, shape: Sequence[Any], like: Tensor, generator: Any = None, /) -> Tensor:
        """Draws on [0, 1), from Sionna's generator unless another is given."""

    def new_generator(self, seed: int, like: Tensor, /) -> Any:
        """For `uniform`, apart from Sionna's."""

    def seed_generators(self, seed: int, /) -> None:
        """Seed Sionna's tensor generators in place."""

    def generator_states(self) -> Any:
        """Theirs, for `restore_generators`."""

    def restore_generators(self, states: Any, /) -> None:
        """Put them back."""

    def dataset(
        self, batches: Callable[[int, int], Iterator[Any]], example: Callable[[], Any], /
    ) -> Any:
        """The framework's dataset over `batches(worker, num_workers)`, shaped like `example()`."""

    def on_demand(self, source: Any, /) -> Any:
        """A `dataset` that makes no batch ahead of time, in the background, unless the user
        asks.
        """


class Backend(Modes, Operations, Loops, Runtime, Protocol):
    """One half."""


def names() -> list[str]:
    parts = (Modes, Operations, Loops, Runtime)
    declared = [name for part in parts for name in (*vars(part), *inspect.get_annotations(part))]
    return [name for name in declared if not name.startswith("_")]
