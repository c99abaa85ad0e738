"""From a whole scan to its fibres and their directions, in one step."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.execution import cautions
from .._core.execution.progress import Progress, Stages
from .._core.frames import Axes, Spacing
from ..filters._internal import Method
from ..orientation._internal import OUTSIDE, Material
from ._analysis import Analysis
from ._checking.causes import NO_FIBRES
from ._cuts.faces import no_faces
from ._cuts.sections import Sections
from ._overrides import SCALES, Overrides
from ._plan import make_plan, whole_frames
from ._stages import analysis_of


def analyze(
    image: ArrayLike,
    diameter: float | None = None,
    *,
    polarity: str | None = None,
    kind: str | None = None,
    material: Material | None = None,
    specimen: str = "found",
    threshold: float | None = None,
    estimator: str | None = None,
    equalize: bool | None = None,
    sigma_along: float | None = None,
    sigma_across: float | None = None,
    pooling: float | None = None,
    step: float | None = None,
    refine: bool | None = None,
    method: Method | None = None,
    sigma: float | None = None,
    rho: float | None = None,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Analysis:
    """Find the specimen, the fibres and their directions in a whole scan, and measure them.

    What is left as None is chosen from the image. Fibres are looked for as ridges (Lindeberg 1998;
    Steger 1998), as pairs of edges, as ellipses and as a grain. They are drawn into the image, and
    the kind, polarity and size that explain most are taken. Their course gives the estimator and
    its scales. All frames get the same choices. The result's `fit` says how much of the image it
    explains.

    Parameters
    ----------
    image : array
        2D or 3D. For a dask or zarr array, the result's arrays are lazy.
    diameter : float, optional
        The fibres' diameter, in the units of `spacing`.
    polarity : {"bright", "dark"}, optional
        Whether fibres are brighter or darker than what surrounds them.
    kind : {"resolved", "surface", "section", "texture"}, optional
        The kind of image, as `Material` describes them.
    material : Material, optional
        What `survey` found, in this image or in a like one. It gives the kind, the polarity and
        the diameter, unless they are given too.
    specimen : {"found", "all"}
        "found" leaves out what `find_specimen` does. "all" takes all that is inside `mask`.
    threshold : float, optional
        The grey value at which the smoothed image is cut. By default each fibre ends at the
        surface of the cross-section that was measured.
    estimator : {"maximal_response", "structure_tensor", "hessian"}, optional
        If it is given, the scales that are not given are that estimator's own defaults. Without it,
        given scales also say which one is meant.
    equalize : bool, optional
        Even out the background and the fibres' brightness before the directions are estimated, so
        that dim fibres count like bright ones. By default it is done unless `estimator` is given.
    sigma_along, sigma_across, pooling : float, optional
        A scale of `orientation.maximal_response`, in the units of `spacing`.
    step : float, optional
        Degrees between the directions that maximal response tries.
    refine : bool, optional
        Whether maximal response interpolates between those directions.
    method : Lattice or another method of `filters.gaussian`, optional
        The algorithm of its Gaussians.
    sigma : float, optional
        The scale of the derivatives of the structure tensor or the Hessian, in the units of
        `spacing`.
    rho : float, optional
        The scale over which the structure tensor is averaged, in the units of `spacing`.
    spacing, axes, channel_axis, mask, workers, progress
        As in `filters.gaussian`.

    Returns
    -------
    Analysis
        Its warnings are also raised as UserWarning.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> network = phantoms.curved_fibers((300, 300), 5, volume_fraction=0.15)
    >>> image = phantoms.scan(network, air="ball", blur=0.7, noise=0.1).image
    >>> found = fibers.analyze(image)
    >>> round(found.diameter), found.polarity, found.warnings
    (5, 'bright', ())
    """
    frames = whole_frames(image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask)
    values = sigma_along, sigma_across, pooling, step, refine, method, sigma, rho
    scales = dict(zip(SCALES, values, strict=True))
    overrides = Overrides(
        diameter, polarity, specimen, threshold, estimator, equalize, scales, kind, material
    )
    return analysis_of(frames, overrides, workers, progress)


def survey(
    image: ArrayLike,
    diameter: float | None = None,
    *,
    kind: str | None = None,
    polarity: str | None = None,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Material:
    """Find the kind of image, and the polarity and diameter of its fibres.

    This is the first stage of `analyze`. It reads only samples of a large or lazy image.

    Parameters
    ----------
    image, diameter, kind, polarity, spacing, axes, channel_axis, mask, workers, progress
        As in `analyze`.

    Returns
    -------
    Material
        If no fibres stand out, a UserWarning says so.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> material = fibers.survey(-phantoms.sparse_fibers((200, 200), 6, noise=0.2).image)
    >>> material.polarity, round(material.diameter)
    ('dark', 6)
    """
    frames = whole_frames(image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask)
    plan = make_plan(frames, Overrides(diameter, polarity, kind=kind), workers, progress, True)
    cautions.issue(
        [*plan.surveys.doubts_about_size(), *[NO_FIBRES] * (plan.surveys.typical is None)]
    )
    return plan.material


def find_sections(
    image: ArrayLike,
    diameter: float | None = None,
    *,
    polarity: str | None = None,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Sections:
    """Find each fibre in a cut across them, with its centre, diameter, tilt and angle.

    The fibres may be bright or dark, and may touch. Each gets the ellipse that fits its edge.

    Parameters
    ----------
    image : array
        One 2D image.
    diameter, polarity, spacing, axes, channel_axis, mask, workers, progress
        As in `analyze`.

    Returns
    -------
    Sections
        Its warnings are also raised as UserWarning.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_aniso import fibers, phantoms
    >>> found = fibers.find_sections(phantoms.cut_fibers((200, 200), 10).image)
    >>> round(float(np.median(found.diameter)))
    10
    """
    frames = whole_frames(image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask)
    if len(frames.shape) != 2:
        raise ValueError(
            f"find_sections takes one 2D image, not an array of the shape {frames.shape}. Give it "
            "one slice or channel at once."
        )
    found = analysis_of(frames, Overrides(diameter, polarity, kind="section"), workers, progress)
    if found._examination is None or (sections := found.sections) is None:
        return Sections(no_faces(), frames.spacing * frames.shape, np.nan, found.warnings)
    return sections


def find_specimen(
    image: ArrayLike,
    diameter: float | None = None,
    *,
    polarity: str | None = None,
    spacing: Spacing = None,
    axes: Axes = None,
    channel_axis: int | None = None,
    mask: ArrayLike | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> np.ndarray:
    """True on the specimen, with its pores and particles.

    That leaves out air, padding, information strips and scale bars, and their blurred rims. In 3D,
    fibres in air that stop at a common surface are bounded by it. In 2D, all their gaps count.
    An image without fibres is all specimen, and gives a warning.

    Parameters
    ----------
    image, diameter, polarity, spacing, axes, channel_axis, mask, workers, progress
        As in `analyze`.

    Returns
    -------
    array of bool
        Lazy for a lazy image.

    Examples
    --------
    >>> from napari_aniso import fibers, phantoms
    >>> network = phantoms.curved_fibers((300, 300), 5, volume_fraction=0.15)
    >>> image = phantoms.scan(network, air="ball", blur=0.7, noise=0.1).image
    >>> inside = fibers.find_specimen(image)
    >>> bool(inside[150, 150]), bool(inside[0, 0])
    (True, False)
    """
    frames = whole_frames(image, spacing=spacing, axes=axes, channel_axis=channel_axis, mask=mask)
    stages = Stages(progress, [2, 1])
    found = make_plan(frames, Overrides(diameter, polarity), workers, stages.next())
    if found.examination is None:
        cautions.issue(
            [
                cautions.Caution(
                    f"The specimen is told by its fibres, so all was taken for it. {NO_FIBRES}",
                    NO_FIBRES.code,
                )
            ]
        )
    return found.phases(found.labels().array(workers, stages.next())) != OUTSIDE
