import copy
import pickle
import warnings

import pytest
from warned import codes, raises_code

from napari_aniso import diffusion, fibers, orientation
from napari_aniso._core.execution import cautions
from napari_aniso._core.execution.cautions import FIGURES, Caution
from napari_aniso.diffusion import _inpaint

NOISE = Caution("It is noisy.", "noise", ["fraction", "diameter"])


def test_a_copy_a_merge_and_a_raised_warning_keep_the_code():
    with warnings.catch_warnings(record=True, action="always") as raised:
        cautions.issue([NOISE])
    assert (raised[0].category, str(raised[0].message)) == (UserWarning, "It is noisy.")
    copies = pickle.loads(pickle.dumps(NOISE)), copy.deepcopy(NOISE), raised[0].message.args[0]
    for one in (*copies, *cautions.merged([NOISE], [NOISE])):
        assert (one, one.code, one.concerns) == ("It is noisy.", "noise", {"fraction", "diameter"})


def test_a_users_plain_text_concerns_all_figures(random):
    found = orientation.hessian(random.random((200, 200)), 3)
    arrays = found.vectors, found.confidence, found.response
    field = orientation.OrientationField(*arrays, (1, 1), (0, 1), warnings=("Mine.",))
    (warning,) = fibers.measure(field).warnings
    assert (warning, warning.code, warning.concerns) == ("Mine.", "general", set(FIGURES))


@pytest.mark.parametrize(
    ("shape", "diameter", "code", "concerns"),
    [
        ((20, 20), 15, "diameter_too_large", FIGURES),
        ((2, 30, 30), 3, "thin_volume", ["directions"]),
    ],
)
def test_an_estimator_names_the_cause(shape, diameter, code, concerns, random):
    with raises_code(code):
        field = orientation.structure_tensor(random.random(shape), diameter)
    assert codes(field) == [code] and field.warnings[0].concerns == set(concerns)


def test_inpainting_that_does_not_settle_doubts_no_figure(monkeypatch, random):
    monkeypatch.setattr(_inpaint, "_MOST_ROUNDS", 1)
    with raises_code("inpainting_unsettled") as told:
        diffusion.inpaint(random.random((20, 20)), random.random((20, 20)) < 0.7)
    assert not told[0].concerns
