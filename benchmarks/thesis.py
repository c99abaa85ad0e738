"""The experiments of Roth (2009): all 21 equations on one image, and compression."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
from matplotlib.figure import Figure

from napari_aniso import diffusion, display
from napari_aniso.diffusion import EdgeEnhancing, Frobenius, Homogeneous, Isotropic, Lcis, Wei

from .report import table

PICTURE = Path("build/thesis.png")
_TIME = 1000
# Table 5.1, with linear selection: EED and Frobenius.
PUBLISHED = {("trui.png", 0.8): (3.46, 3.30), ("trui.png", 0.2): (8.64, 7.98)}
INPAINTERS = (
    EdgeEnhancing(0.5, 0.8, diffusivity="charbonnier"),
    Frobenius(0.1, 0.8, diffusivity="charbonnier", anisotropic=True),
)


def table_4_2(contrast: float | None = 1, sigma: float = 1) -> dict[str, object]:
    """The 21 equations by the thesis's names."""
    models: dict[str, object] = {"HOM": Homogeneous()}
    families = {
        "Wei": (Wei, {}),
        "T/T": (Lcis, {}),
        "FM1": (Frobenius, {"detector": "gradient"}),
        "FM2": (Frobenius, {"detector": "hessian"}),
    }
    for (name, kind), linear in itertools.product(
        {"ISO": Isotropic, "EED": EdgeEnhancing}.items(), (True, False)
    ):
        models[f"{name}-{'L' if linear else 'NL'}"] = kind(contrast, sigma, linear=linear)
    for name, anisotropic, linear in itertools.product(families, (False, True), (True, False)):
        (kind, options), parts = (
            families[name],
            (name, "ANISO" if anisotropic else "ISO", "L" if linear else "NL"),
        )
        models["-".join(parts)] = kind(
            contrast, sigma, anisotropic=anisotropic, linear=linear, **options
        )
    return models


def rectangle_and_ellipse(size: int = 128) -> np.ndarray:
    """Three ramps that run in different directions."""
    y, x = np.indices((size, size), np.float32) / size
    image = np.where(
        (np.abs(y - 0.3) < 0.18) & (np.abs(x - 0.35) < 0.23), 20 + 480 * (y - 0.12), 255 * x
    )
    return np.where(np.hypot((y - 0.72) / 0.17, (x - 0.58) / 0.32) < 1, 340 - 330 * x, image)


def _draw_comparison() -> Iterator[tuple]:
    image, figure = rectangle_and_ellipse(), Figure((16, 13.2), layout="constrained")
    cells = figure.subplots(6, 8).reshape(-1, 2)
    for axes in cells.ravel():
        axes.set_axis_off()
    for (name, model), (left, right) in zip(
        ({"original": None} | table_4_2()).items(), cells, strict=False
    ):
        try:
            result = image if model is None else diffusion.diffuse(image, model, _TIME)
        except diffusion.DivergenceError as error:
            name, result = f"{name} (diverged)", error.frame.image
        left.imshow(result, cmap="gray", vmin=0, vmax=255)
        left.set_title(name)
        right.imshow(display.difference_classes(result - image))
        yield name, float(np.abs(result - image).mean()), float(result.min()), float(result.max())
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=70)


def _compression_rows(folder: Path) -> Iterator[list]:
    for name, rate, criterion in itertools.product(
        ("trui.png", "cameraman.tif"), (0.8, 0.2), ("squares", "maximum")
    ):
        image = imageio.imread(folder / "images" / name)
        errors = [
            diffusion.compress(image, rate, model, criterion=criterion).error
            for model in INPAINTERS
        ]
        published = [f" ({value:.2f})" for value in PUBLISHED.get((name, rate), ())] or ["", ""]
        yield [
            Path(name).stem,
            rate,
            criterion,
            *(f"{error:.2f}{note}" for error, note in zip(errors, published, strict=True)),
        ]


def main() -> None:
    table(
        f"Table 4.2 at λ = 1, σ = 1, t = {_TIME}",
        ["Equation", "Mean change", "Minimum", "Maximum"],
        _draw_comparison(),
    )
    print(f"\nThe pictures are in {PICTURE}.")
    if folder := os.environ.get("NAPARI_ANISO_TEST_DATA"):
        header = ["Image", "Bits per pixel", "Criterion", "Edge-enhancing", "Frobenius"]
        table("Table 5.1: average absolute error", header, _compression_rows(Path(folder)))
    else:
        print("For the compression experiment, NAPARI_ANISO_TEST_DATA must name the data folder.")
