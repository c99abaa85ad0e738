"""Warnings as files hold them, and the codes of the plain sentences in earlier versions."""

import re
from collections.abc import Iterable
from typing import Any

from .._core.execution import cautions
from .._core.execution.cautions import DIAMETER, DIRECTIONS, FIGURES, FRACTION, LENGTH, Caution

_SIZES = FRACTION, DIAMETER
_STRETCHED = DIRECTIONS, DIAMETER, LENGTH
# Version 2 of a field's notes and version 1 of traces hold sentences alone. Each row has a pattern
# for the start of one, its code and its concerns. Nothing else may go by a warning's wording.
_EARLIER: tuple[tuple[str, str, Iterable[str]], ...] = (
    ("(The specimen is told by .* )?No fibres stand out from the noise[.]", "no_fibres", FIGURES),
    ("No fibres stand out from the noise.*, so the mask is empty", "empty_mask", FIGURES),
    ("No fibres stand out in [0-9]+ of the", "empty_frames", FIGURES),
    ("No fibres were found in what was measured", "nothing_counted", FIGURES),
    ("No single fibres can be followed, because", "no_single_fibres", FIGURES),
    ("No single fibres can be followed, so the diameter", "rough_diameter", [DIAMETER]),
    ("The fibres show as short streaks", "streaks", [*_SIZES, LENGTH]),
    ("The fibres lie so close that blur", "too_close", _SIZES),
    ("The image is mostly small spots", "spots", FIGURES),
    ("The image shows sheets or plates", "sheets", FIGURES),
    ("Little of what was found has the shape", "not_fibrous", FIGURES),
    ("Only a few stretches of fibre", "few_fibres", _SIZES),
    ("The fibres were taken as (bright|dark), but", "polarity_in_doubt", FIGURES),
    ("Large areas without fibres were taken", "specimen_in_doubt", [FRACTION]),
    ("The specimen holds few fibres", "fibres_in_rim", [DIRECTIONS, FRACTION]),
    ("The fibres are saturated", "saturated", _SIZES),
    ("The fibres look drawn out along", "drawn_out", [DIRECTIONS, *_SIZES]),
    ("The noise is too strong", "noise", _SIZES),
    ("The background has strong structure", "clutter", [DIRECTIONS, FRACTION]),
    ("The fibres are hardly wider than the blur", "blurred", _SIZES),
    ("The image shows far more fibres of the other", "other_polarity", FIGURES),
    ("The diameter was given as", "diameter_mismatch", FIGURES),
    ("The image holds air, padding, pores", "untidy_image", [DIRECTIONS, FRACTION]),
    ("This threshold marks", "threshold_disagrees", [DIRECTIONS, FRACTION]),
    ("The diameter is .*, and the image only", "diameter_too_large", FIGURES),
    ("The volume is too thin along", "thin_volume", [DIRECTIONS]),
    ("A region holds too few fibres", "small_region", [DIRECTIONS, FRACTION]),
    ("The fibres are too long for this image", "fibres_too_long", [LENGTH]),
    ("The traces hold far (less|more) than", "traces_disagree", FIGURES),
    ("Some fibres were edited by hand", "edited_by_hand", []),
    ("This saved result lacks its image", "lacks_image", _SIZES),
    ("This saved result was made with another", "saved_choices_hold", FIGURES),
    ("This recipe was made with the", "missing_input", FIGURES),
    ("The file states no voxel size, so the recipe", "voxel_size_from_recipe", [DIAMETER, LENGTH]),
    ("The file states no (voxel size|spacing) along", "voxel_size_assumed", _STRETCHED),
    ("The pixel size of .* comes from the file's res", "print_resolution", [DIAMETER, LENGTH]),
    ("There are [0-9]+ .* was read; choose another", "several_images", []),
    ("The file has [0-9]+ images along its axis", "several_images", []),
    ("The file calls its [0-9]+ planes channels", "slices_as_channels", FIGURES),
    ("The file's axes are turned in its own space", "turned_axes", []),
    ("The slices state no positions", "slice_order", _STRETCHED),
    ("The folder was written with [0-9]+ slices", "slice_count", _STRETCHED),
    ("The slices' numbers rise in even steps", "slice_steps", _STRETCHED),
    ("The folder's log is a scan's|A [.]txrm file holds projections", "projections", FIGURES),
    (".* lies beside angles or flat fields", "projections", FIGURES),
    (".* has [0-9]+ bytes more than its header says", "spare_bytes", FIGURES),
    ("The layer .* has the image's shape, but another", "layer_misplaced", FIGURES),
    ("The file states .*, which this layer lacks", "layer_lacks_voxel_size", _STRETCHED),
)


def warnings_as_data(warnings: Iterable[str]) -> list[dict[str, Any]]:
    return [one.to_data() for one in cautions.merged(warnings)]


def warnings_from_data(entries: Any) -> tuple[Caution, ...]:
    """Return the warnings of a file of any version."""
    if not isinstance(entries, list):
        raise ValueError(f"Saved warnings must be a list, not {entries!r}.")
    return tuple(
        _migrated(one) if isinstance(one, str) else Caution.from_data(one) for one in entries
    )


def _migrated(sentence: str) -> Caution:
    for pattern, code, concerns in _EARLIER:
        if re.match(pattern, sentence):
            return Caution(sentence, code, concerns)
    return cautions.coded(sentence)
