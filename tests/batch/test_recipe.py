import json
from pathlib import Path

import numpy as np
import pytest
from warned import raises_code

from napari_aniso import diffusion, filters, orientation
from napari_aniso._core.frames import Excerpt
from napari_aniso.batch import Recipe, Step

SAMPLE = Path(__file__).parent / "samples" / "recipe-v1.json"


def test_version_1_opens_whole_and_runs(random):
    data, image = json.loads(SAMPLE.read_text()), random.random((30, 30, 3))
    recipe = Recipe.from_dict(data)
    assert recipe.to_dict()["steps"] == data["steps"]
    expected = orientation.structure_tensor(
        filters.gaussian(image.mean(axis=-1), 2, 1, 30), 4, spacing=(2, 1)
    )
    np.testing.assert_array_equal(recipe.run(image).vectors, expected.vectors)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 4', "Update napari-aniso"),
        ('"gaussian"', '"gausian"', "Did you mean 'gaussian'"),
        ('"gaussian"', '"os.system"', "no known operation"),
        ('"diameter"', '"diametre"', "Did you mean 'diameter'"),
        ('"diameter": 4, ', "", "needs the argument 'diameter'"),
        ('"steps"', '"step"', "Did you mean 'steps'"),
        ('"Lattice"', '"Popen"', "no known type"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(ValueError, match=message):
        Recipe.from_dict(json.loads(SAMPLE.read_text().replace(old, new)))


@pytest.mark.parametrize(
    ("shape", "step"),
    [
        ((300, 300), Step("gaussian", {"sigma_along": 20, "sigma_across": 10, "direction": 30})),
        (
            (200, 200),
            Step(
                "gaussian", {"sigma_along": 5, "sigma_across": 1, "direction": 30, "mode": "wrap"}
            ),
        ),
        ((200, 200), Step("maximal_response", {"diameter": 3})),
        ((200, 200), Step("maximal_response", {"diameter": 3, "pooling": 0})),
        ((200, 200), Step("structure_tensor", {"diameter": 3})),
        ((200, 200), Step("hessian", {"diameter": 3})),
        ((240, 20, 20), Step("maximal_response", {"diameter": 6, "sigma_along": 5, "step": 30})),
    ],
)
def test_an_excerpt_equals_that_part_of_the_whole(shape, step, random):
    image, box = (
        random.random(shape),
        (slice(shape[0] - 60, shape[0] - 1), *[slice(3, 17)] * (len(shape) - 1)),
    )
    mask = random.random(shape) < 0.95
    part, whole = (Recipe([step]).run(data, mask=mask) for data in (Excerpt(image, box), image))
    np.testing.assert_allclose(
        getattr(part, "response", part), getattr(whole, "response", whole)[box], atol=1e-5
    )


def test_version_2_opens_whole_and_misses_its_mask(random):
    path, image = SAMPLE.with_name("recipe-v2.json"), random.random((30, 30))
    recipe, names = Recipe.load(path), {"image": image, "mask": image < 0.9}
    assert recipe.to_dict() == json.loads(path.read_text("utf-8"))
    expected = orientation.hessian(image, 8, spacing=2, mask=image < 0.9).angle[5:25]
    np.testing.assert_array_equal(recipe.run(image, mask=image < 0.9).angle, expected)
    exec(recipe.to_python(), names)
    np.testing.assert_array_equal(names["field"].angle, expected)
    with raises_code("missing_input"):
        recipe.run(image)


@pytest.mark.parametrize(
    ("operation", "arguments"),
    [
        ("gaussian_nd", {"covariance": [[9, 1], [1, 4]]}),
        ("maximal_response", {"diameter": 5, "pooling": 3, "step": 10}),
        ("diffuse", {"model": diffusion.EdgeEnhancing(0.02, 2, rho=3), "time": 4, "step": 2}),
        ("diffuse", {"model": diffusion.Frobenius(0.02), "time": 4}),
    ],
)
def test_a_step_gives_the_same_in_another_unit(operation, arguments, random):
    step, image = Step(operation, arguments | {"spacing": 2}), random.random((30, 30))
    results = (Recipe([one]).run(image) for one in (step, step._scaled(1e-3)))
    np.testing.assert_allclose(*(getattr(one, "response", one) for one in results), atol=1e-5)
