"""The table of operations: all that a recipe can name, with what each takes and makes."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .. import diffusion, fibers, filters, mechanics, orientation, phantoms
from ..diffusion._internal import MODELS, length_powers
from ..filters._internal import METHODS
from ..io._internal import IMAGE, MAPPED, STIFFNESS, TABLE, TRACES
from ._selections import as_slices, crop, grey

# What steps make beside the contents of files. These are also the variables in a recipe's code.
SPECIMEN, FIELD, FIBRES = "specimen", "field", "fibres"
# What the user may give beside the image. A recipe can name these, but does not hold them.
INPUTS = MASK, MISSING, LABELS, MARKS, MESH = "mask", "missing", "labels", "marks", "mesh"

# What a parameter of each name gets: the first of these that there is.
_USUAL_ROLES: dict[str, tuple[str, ...]] = {
    "image": (IMAGE,),
    "field": (FIELD,),
    "mask": (SPECIMEN, MASK),
    "region": (MASK,),
    "missing": (MISSING,),
    "labels": (LABELS,),
    "measurements": (TABLE,),
    "traces": (TRACES,),
    "mesh": (MESH,),
    "fibers": (MARKS, FIBRES),
}
# The power of the unit of length in the arguments and the models' fields of these names.
_LENGTHS = (
    "diameter sigma sigma_along sigma_across rho pooling erosion min_length cell spacing origin "
    "length"
)
_USUAL_POWERS = dict.fromkeys(_LENGTHS.split(), 1) | {"covariance": 2}


@dataclass(frozen=True)
class Operation:
    """One function, whose name is the operation's.

    Attributes
    ----------
    makes : str
        What it gives.
    parts : dict
        If it returns an object with several results: the attribute for each. If what it `makes` is
        one of them, that object's `choices` complete the step's arguments.
    roles : dict
        What its parameters get, where that is not what their names say.
    is_local : bool
        Whether it can compute a box of its result alone.
    powers : function
        From its arguments to the power of the unit of length in those that are not known by name.
    signature : function
        Another function, whose parameters it takes too, but for those in `without`.
    code : function
        From its input's name and its arguments to Python, if that is not a call of `function`.
    """

    function: Callable[..., Any]
    makes: str = IMAGE
    parts: Mapping[str, str] = field(default_factory=dict)
    roles: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    is_local: bool = False
    powers: Callable[[Mapping[str, Any]], dict[str, int]] = lambda arguments: {}
    signature: Callable[..., Any] | None = None
    without: tuple[str, ...] = ()
    code: Callable[..., str] | None = None
    # Whether it leaves out the axis of the channels.
    drops_channels: bool = False
    # The argument with the box to which it cuts everything that has been made so far.
    cuts_to: str | None = None

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        functions = filter(None, (self.signature, self.function))
        found = {
            name: one for f in functions for name, one in inspect.signature(f).parameters.items()
        }
        return {name: one for name, one in found.items() if name not in self.without}

    @cached_property
    def takes(self) -> dict[str, tuple[str, ...]]:
        """What each parameter for an array or a field may get. The first one is needed."""
        roles = {**_USUAL_ROLES, **self.roles}
        return {name: roles[name] for name in self.parameters if name in roles}

    @cached_property
    def settings(self) -> dict[str, inspect.Parameter]:
        """The parameters that a recipe sets."""
        others = {*self.takes, "workers", "progress"}
        return {name: one for name, one in self.parameters.items() if name not in others}

    @property
    def required(self) -> list[str]:
        """Those of `takes` that have no default."""
        return [
            one for one in self.takes if self.parameters[one].default is inspect.Parameter.empty
        ]

    @property
    def chooses(self) -> bool:
        return self.makes in self.parts

    @property
    def needs(self) -> str:
        return next(iter(self.takes.values()))[0]

    @property
    def reads_arrays(self) -> bool:
        """Whether it takes an image or a field, and not only figures."""
        return self.needs != TABLE

    def length_powers(self, arguments: Mapping[str, Any]) -> dict[str, int]:
        return _USUAL_POWERS | self.powers(arguments)


def _model_powers(arguments: Mapping[str, Any]) -> dict[str, int]:
    return length_powers(arguments["model"]) if "model" in arguments else {}


def _crop_code(name: str, box: Any) -> str:
    return f"{name}[{', '.join(f'{part.start}:{part.stop}' for part in as_slices(box))}]"


OPERATIONS = {
    one.function.__name__: one
    for one in (
        Operation(grey, drops_channels=True, code=lambda name: f"{name}[..., :3].mean(axis=-1)"),
        Operation(crop, cuts_to="box", code=_crop_code),
        Operation(filters.gaussian, is_local=True),
        Operation(filters.gaussian_nd, is_local=True),
        Operation(filters.median, is_local=True),
        Operation(
            filters.orientation_space, signature=filters.gaussian, without=("options", "direction")
        ),
        Operation(orientation.maximal_response, FIELD, is_local=True),
        Operation(orientation.structure_tensor, FIELD, is_local=True),
        Operation(orientation.hessian, FIELD, is_local=True),
        Operation(fibers.find_specimen, SPECIMEN),
        Operation(fibers.analyze, FIELD, {FIELD: "field", FIBRES: "fibers", SPECIMEN: "specimen"}),
        Operation(fibers.segment, FIBRES),
        Operation(fibers.trace, TRACES, {FIELD: "field", FIBRES: "fibers"}),
        Operation(fibers.families, LABELS, roles={"mask": (MARKS, FIBRES)}),
        Operation(fibers.measure, TABLE, roles={"mask": (MARKS, FIBRES)}),
        Operation(mechanics.stiffness_of, STIFFNESS),
        Operation(mechanics.on_mesh, MAPPED, powers=lambda arguments: {"transform": 1}),
        Operation(diffusion.diffuse, powers=_model_powers),
        Operation(diffusion.inpaint, powers=_model_powers),
        Operation(phantoms.gaussian_noise),
        Operation(phantoms.uniform_noise),
        Operation(phantoms.salt_and_pepper_noise),
    )
}
# The frozen dataclasses that may be arguments.
OPTIONS: dict[str, type] = {
    kind.__name__: kind for kind in (*METHODS, *MODELS, mechanics.TransverselyIsotropic)
}


def default_of(operation: str, name: str) -> Any:
    return OPERATIONS[operation].parameters[name].default


def usual_maker(role: str) -> str:
    """Return the operation that makes `role` where a recipe needs it and has no step for it."""
    return next(name for name, one in OPERATIONS.items() if one.makes == role)
