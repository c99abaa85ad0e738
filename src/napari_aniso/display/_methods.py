"""How figures were made, in words for a paper's methods."""

from collections.abc import Sequence
from typing import Any

from .. import __version__
from ._choices import steps_in
from ._html import some_names
from ._mechanics import MESH_METHOD, MORI, STIFFNESS_METHOD
from ._study import Sample
from ._summary import SPECIMEN

_KEILMANN = (
    "Keilmann, Godehardt, Moghiseh, Redenbach and Schladitz (2023), Improved anisotropic "
    "Gaussian filters."
)
_ADVANI = (
    "Advani and Tucker (1987), The use of tensors to describe and predict fiber "
    "orientation in short fiber composites, Journal of Rheology 31, 751–784."
)
_BAY = (
    "Bay and Tucker (1992), Stereological measurement and error estimates for three-dimensional "
    "fiber orientation, Polymer Engineering and Science 32."
)
_WELCH = (
    "Welch (1947), The generalization of Student's problem when several different population "
    "variances are involved, Biometrika 34, 28–35."
)
_HOLM = (
    "Holm (1979), A simple sequentially rejective multiple test procedure, Scandinavian Journal of "
    "Statistics 6, 65–70."
)
TRACING = (
    "Each fibre was followed from tip to tip, and its pieces were linked into a smooth curve. The "
    "average lengths count true ends only, are corrected for the border, and have a standard "
    "error. The traced fraction follows from the traces' lengths and diameters, so crossings count "
    "twice in it, and once in the fibre fraction."
)
# By the name of a field's method: its words, and its source.
_ESTIMATORS = {
    "maximal_response": (
        "the maximal response of anisotropic Gaussian filters (Keilmann et al. 2023)",
        _KEILMANN,
    ),
    "structure_tensor": (
        "the structure tensor (Bigün and Granlund 1987)",
        "Bigün and Granlund (1987), Optimal orientation detection of linear symmetry, "
        "Proceedings of the First International Conference on Computer Vision, 433–438.",
    ),
    "hessian": (
        "the Hessian (Frangi et al. 1998)",
        "Frangi, Niessen, Vincken and Viergever (1998), Multiscale vessel enhancement "
        "filtering, MICCAI, 130–137.",
    ),
}
# How the kinds of image are measured whose fibres are not found as ridges.
_KINDS = {
    "surface": (
        "Fibres were followed as pairs of parallel edges, which gave their widths and, where they "
        "showed, their directions. The fibre fraction is the share of the image that they cover. "
        "It, the holes and the crossings depend on how deep the image sees."
    ),
    "section": (
        "An ellipse was fitted to each cut fibre. The 3D tensor follows from their shapes, "
        "weighted by their areas (Bay and Tucker 1992); one cut cannot give a_xz and a_yz. The 2D "
        "directions are those of their long axes."
    ),
    "texture": (
        "Single fibres were not resolved, so the tows or the tissue were marked by one threshold, "
        "and the directions are those of their grain."
    ),
}


def methods_in_words(recipe: Any, unit: str, has_mask: bool) -> tuple[str, list[str]]:
    """Return a paragraph and its references. `recipe` is plain data."""
    sentences, references = _sentences(recipe, unit, has_mask)
    return " ".join(sentences), references


def study_methods(
    samples: Sequence[Sample], groups: int, tests: int
) -> tuple[list[str], list[str]]:
    """Return paragraphs in which each sentence stands once, and their references.

    What holds for some samples only follows what holds for all.
    """
    measured = [(one, one.summary) for one in samples if one.summary]
    users: dict[str, list[int]] = {}
    references: list[str] = []
    for number, (one, summary) in enumerate(measured):
        sentences, sources = _sentences(one.recipe, None, summary.counted != SPECIMEN)
        for sentence in sentences + [TRACING] * bool(summary.lengths):
            users.setdefault(sentence, []).append(number)
        references += sources
    shared: dict[tuple[int, ...], list[str]] = {}
    for sentence, numbers in users.items():
        shared.setdefault(tuple(numbers), []).append(sentence)
    paragraphs = []
    for own, sentences in shared.items():
        names = some_names([measured[k][0].name for k in own])
        paragraphs.append(f"For {names}: " * (len(own) < len(measured)) + " ".join(sentences))
    if groups:
        paragraphs.append(_groups_in_words(tests))
    references += [_WELCH] * (tests > 0) + [_HOLM] * (tests > 1)
    return paragraphs, sorted(set(references))


def _groups_in_words(tests: int) -> str:
    words = (
        "Each sample counts once in its group, whose standard error is that of the mean of its "
        "samples. Angles were averaged as axes, on which 179° is next to 1°."
    )
    if tests:
        words += " Groups were compared by the two-sided t-test of Welch (1947)."
    if tests > 1:
        words += " Each figure's p was corrected for the number of pairs of groups (Holm 1979)."
    return words + " No p was corrected for the number of figures." * bool(tests)


def _sentences(recipe: Any, unit: str | None, has_mask: bool) -> tuple[list[str], list[str]]:
    """Without a unit the scales are left out, since each sample of a study has its own."""
    steps = steps_in(recipe)
    given = {
        name: one
        for step in steps
        for name, one in step.get("arguments", {}).items()
        if one is not None
    }
    names = [
        str(step.get("arguments", {}).get("estimator") or step.get("operation")) for step in steps
    ]
    sentences, references = [f"Images were analysed with napari-aniso {__version__}."], []
    place = next((k for k in range(len(names))[::-1] if names[k] in _ESTIMATORS), None)
    if place is not None:
        own, (words, reference) = steps[place].get("arguments", {}), _ESTIMATORS[names[place]]
        if before := ", ".join(f'"{name}"' for name in names[:place]):
            sentences.append(f"They first went through the steps {before}.")
        lengths = ("diameter", "sigma_along", "sigma_across", "pooling", "sigma", "rho")
        scales = ", ".join(
            f"{name.replace('_', ' ')} {own[name]} {unit}" for name in lengths if own.get(name)
        )
        sentences += ["The specimen was told from air and padding by its grey values."] * (
            "estimator" in own and own.get("specimen") != "all"
        )
        if own.get("kind") in _KINDS:
            sentences.append(_KINDS[own["kind"]])
        references += [_BAY] * (own.get("kind") == "section")
        scales = "the settings that each sample states" if unit is None else scales
        sentences.append(
            f"The fibre direction at each voxel was estimated by {words}, with {scales}."
        )
        references.append(reference)
    if masks := [one["inputs"]["mask"] for one in steps if "mask" in one.get("inputs", {})]:
        sentences.append(f'Only the voxels in the mask "{masks[-1]}" counted.')
    rule = given.get("threshold", "auto")
    if any("marks" in step.get("inputs", {}) for step in steps) or (has_mask and not steps):
        sentences.append("The fibres' voxels were given by a separate segmentation.")
    elif has_mask and (given.get("kind") not in _KINDS or rule != "auto"):
        local = "about half of their height over the local background"
        sentences.append(
            f"Fibres were segmented at {local if rule == 'auto' else f'the threshold {rule}'}."
        )
    sentences += ["Voxels were weighted by the confidence of their direction."] * (
        "weights" in given
    )
    counted = "the fibres' voxels" if has_mask else "all voxels"
    sentences.append(
        f"The orientation tensor (Advani and Tucker 1987) is the mean over {counted}. Standard "
        "errors come from the covariances of blocks of the image, and describe the sampling of "
        "the material only."
    )
    sentences += [STIFFNESS_METHOD] * ("stiffness_of" in names) + [MESH_METHOD] * (
        "on_mesh" in names
    )
    return sentences, [*references, _ADVANI, *[MORI] * ("stiffness_of" in names)]
