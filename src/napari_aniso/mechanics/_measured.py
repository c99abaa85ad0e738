"""The stiffness of a measured sample, with its errors and with the limits of the model."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._core import checks
from .._core.execution import cautions
from .._core.execution.cautions import DIAMETER, DIRECTIONS, FRACTION, LENGTH, STIFFNESS, Caution
from .._core.units import ANY_UNIT
from ..fibers import Material, Measurements, Traces
from . import _tensors as tensors
from ._constituents import Constituent, mandel_of, volume_fraction
from ._model import Model
from ._stiffness import Stiffness, constants_of

# Each per cent of pores or of beads changes a modulus by about two.
_MOST_INCLUSIONS = 0.02
# Above this fraction, fibres touch and the model is too soft across them.
_DENSEST = 0.5
# Fibres count as curved if the distance between their ends is less than this share of their length.
_LEAST_STRAIGHTNESS = 0.95
# The step with which derivatives are taken.
_STEP = 1e-5
_NOT_MODELLED = {
    "surface": "An image of a mat's surface shows neither a matrix nor the fibres' volume",
    "section": "One cut gives neither the whole tensor nor the fibres' length",
    "texture": "The single fibres of a weave or of tissue are not resolved",
}


def refusal(text: str, code: str) -> ValueError:
    """Return an error that has a `code`, as a warning does."""
    error = ValueError(Caution(text, code, [STIFFNESS]))
    vars(error)["code"] = code
    return error


def check_is_volume(ndim: int, result: str) -> None:
    if ndim != 3:
        text = f"Directions in 2D cannot give {result}. Analyse a volume, and not slice by slice."
        raise refusal(text, "needs_volume")


def check_is_modelled(material: Material | None, ndim: int) -> None:
    if (kind := getattr(material, "kind", "")) in _NOT_MODELLED:
        text = f"{_NOT_MODELLED[kind]}, so it gives no stiffness. Use a CT scan that shows fibres."
        raise refusal(text, "needs_resolved_fibres")
    check_is_volume(ndim, "a stiffness")


def stiffness_of(
    measurements: Measurements,
    traces: Traces | None = None,
    *,
    fiber: Constituent,
    matrix: Constituent,
    length: float | None = None,
    aspect_ratio: float | None = None,
    fraction: float | None = None,
    densities: Sequence[float] | None = None,
) -> Stiffness:
    """Predict the stiffness of a scanned sample, as `stiffness` does, with errors and warnings.

    Each warning on a figure that it uses goes on to the result. It warns of what the model lacks:
    hollow, flat, curved or touching fibres, and many particles or pores. It refuses a 2D image, a
    cut and a texture, with a ValueError that has a `code`.

    Parameters
    ----------
    measurements : Measurements
        Of a volume. Slabs, cells and regions are taken together.
    traces : Traces, optional
        They give the aspect ratio: their average length by number (Hine et al. 2002) over their
        median diameter.
    fiber, matrix
        As in `stiffness`.
    length, aspect_ratio : float, optional
        Give one if there are no traces, or if their length was withheld. The length is in the units
        of the spacing. For continuous fibres, give an aspect ratio such as 10000.
    fraction : float, optional
        The fibres' share in place of the measured one, as from burning the matrix off.
    densities
        As in `stiffness`.

    Returns
    -------
    Stiffness
        With the axes z, y, x. Its `summary` has the standard errors.

    Examples
    --------
    >>> from napari_aniso import fibers, mechanics, phantoms
    >>> measured = fibers.analyze(phantoms.dense_fibers((48, 48, 48)).image).measurements
    >>> found = mechanics.stiffness_of(measured, fiber=(74e3, 0.2), matrix=(3e3, 0.35), length=400)
    >>> 3e3 < found.summary()["E_x (MPa)"] < 74e3
    True
    """
    if not isinstance(measurements, Measurements):
        raise TypeError(
            f"measurements must be from fibers.measure, not {type(measurements).__name__}."
        )
    if not isinstance(traces, Traces | None):
        raise TypeError(f"traces must be from fibers.trace, not {type(traces).__name__}.")
    whole = measurements.pooled()
    check_is_modelled(whole._material, len(whole.axes))
    if not whole.count:
        raise refusal("No fibres were measured, so there is no stiffness to predict.", "no_fibres")
    if fraction is None and densities is not None:
        raise ValueError("densities are for a fraction by mass. Give that fraction too.")
    measured = float(whole.fraction)
    if fraction is None and math.isnan(measured):
        text = (
            "These measurements have no fibre fraction. Give it, or measure with the fibres' mask."
        )
        raise refusal(text, "needs_fraction")
    share = measured if fraction is None else volume_fraction(fraction, densities)
    ratio, ratio_error, used = _aspect_ratio(whole, traces, length, aspect_ratio)
    model = Model.of(fiber, matrix, ratio)

    used |= {DIRECTIONS} | ({FRACTION} if fraction is None else set())
    earlier = cautions.merged(whole.warnings, traces.warnings if traces and LENGTH in used else ())
    reaching = [
        Caution(one, one.code, one.concerns | {STIFFNESS}) for one in earlier if one.concerns & used
    ]
    limits = list(_limits(whole, traces, model, share))
    cautions.issue(limits)
    errors = _errors(whole, model, share, fraction is None, ratio_error)
    found = Stiffness(
        model.tensor(whole.tensor4, share), share, model, (*reaching, *limits), errors
    )
    factor = share / measured if measured > 0 else None
    return _with_parts(dataclasses.replace(found, _fraction_factor=factor), measurements)


def _measured_ratio(traces: Traces) -> float:
    """It is NaN if their length was withheld."""
    return (
        traces.number_average_length / float(np.median(traces.diameter))
        if len(traces)
        else math.nan
    )


def _aspect_ratio(
    whole: Measurements, traces: Traces | None, length: float | None, given: float | None
) -> tuple[float, float, set[str]]:
    """Return it with its relative error, and the measured figures that it rests on."""
    if given is not None:
        if length is not None:
            raise ValueError("Give either the length or the aspect ratio, and not both.")
        return given if given == math.inf else checks.positive("aspect_ratio", given), 0, set()
    if length is not None:
        diameter = getattr(whole._material, "diameter", math.nan)
        if traces and math.isnan(diameter):
            diameter = float(np.median(traces.diameter))
        if math.isnan(diameter):
            text = "These measurements have no diameter. Give the aspect ratio, and not the length."
            raise refusal(text, "needs_length")
        if checks.positive("length", length) < diameter:
            text = (
                f"The length {length:g} is less than the fibres' diameter of {diameter:.3g}. Give "
                "it in the same unit, which is that of the scan's voxel size."
            )
            raise refusal(text, "needs_length")
        return length / diameter, 0, {DIAMETER}
    if traces is None or math.isnan(ratio := _measured_ratio(traces)):
        causes = [one for one in getattr(traces, "warnings", ()) if LENGTH in one.concerns]
        text = (
            "The stiffness needs the fibres' length, and the scan has not given one. Type the "
            "length or the aspect ratio; for continuous fibres, an aspect ratio such as 10000."
        )
        raise refusal(" ".join([text, *causes]), "needs_length")
    error = traces.number_average_length_error / traces.number_average_length
    return ratio, error, {DIAMETER, LENGTH}


def _limits(
    whole: Measurements, traces: Traces | None, model: Model, fraction: float
) -> Iterator[Caution]:
    """Yield a warning for each way in which the sample differs from the model."""
    causes = {}
    shapes = getattr(whole._material, "_shapes", ())
    if "hollow" in shapes:
        causes["hollow_fibres"] = "The fibres are hollow, and the model's are solid."
    if "flat" in shapes:
        causes["flat_fibres"] = "The fibres are flat, and the model's are round."
    if len(getattr(whole._material, "diameters", ())) > 1:
        causes["mixed_fibres"] = "The fibres have two sizes, and the model has one kind of fibre."
    for name, share in (("pores", whole.pore_fraction), ("particles", whole.particle_fraction)):
        if share > _MOST_INCLUSIONS:
            causes[f"many_{name}"] = (
                f"The {name} fill {share:.0%}, and the model takes them for matrix."
            )
    if mandel_of(model.fiber)[0, 0] < mandel_of(model.matrix)[0, 0]:
        causes["soft_fibres"] = (
            "The fibre is softer than the matrix, so their moduli may be in different units."
        )
    if fraction > _DENSEST:
        causes["dense_fibres"] = (
            f"The fibres fill {fraction:.0%}. Where they touch, the model is too soft across them."
        )
    if traces and np.average(traces.straightness, weights=traces.length) < _LEAST_STRAIGHTNESS:
        causes["curved_fibres"] = "The fibres are curved, and the model's are straight."
    for code, text in causes.items():
        yield Caution(f"{text} Check the stiffness against a test.", code, [STIFFNESS])


def _errors(
    whole: Measurements, model: Model, fraction: float, is_measured: bool, ratio_error: float
) -> np.ndarray:
    """The tensor and the fraction come from the same blocks, so their errors are taken together."""
    terms = tensors.as_terms(whole.tensor4)
    # The first row is the sample. Each of the others changes one term, or the fraction.
    steps = _STEP * np.eye(len(terms) + 2, len(terms) + 1, -1)
    steps[:, -1] *= is_measured
    changed = model.tensor(tensors.from_terms(terms + steps[:, :-1]), fraction + steps[:, -1])
    constants = constants_of(changed)
    sampling = whole._errors_along((constants[1:] - constants[0]) / _STEP)
    longer = dataclasses.replace(model, aspect_ratios=model.aspect_ratios * (1 + _STEP))
    slopes = (constants_of(longer.tensor(whole.tensor4, fraction)) - constants[0]) / _STEP
    return np.hypot(sampling, slopes * ratio_error)


def _with_parts(found: Stiffness, measurements: Measurements) -> Stiffness:
    """Add the constants of each slab, cell or region. One without fibres has NaN."""
    if not measurements.shape:
        return found
    columns = measurements.columns(ANY_UNIT)
    keys = {name: columns[name] for name in list(columns)[: list(columns).index("voxels")]}
    has_fibres = columns["voxels"] > 0
    fractions = np.nan_to_num(
        columns["fibre fraction"] * (found._fraction_factor or 1), nan=found.fraction
    )
    fourth = measurements.tensor4.reshape(-1, 3, 3, 3, 3)[has_fibres]
    constants = np.full((len(has_fibres), 9), np.nan)
    constants[has_fibres] = constants_of(
        found._model.tensor(fourth, fractions[has_fibres].clip(0, 1))
    )
    return dataclasses.replace(found, _parts=keys, _part_constants=constants)
