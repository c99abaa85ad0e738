"""What the widgets that work on a layer share: its geometry, and their recipe."""

import dataclasses
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication, QFileDialog

from ..._core import directions
from ..._core.errors import report_error
from ..._core.execution import lazy
from ..._core.execution.cautions import Caution
from ...batch import Recipe
from ...batch._internal import MASK, MISSING, finest_spacing, save
from ...io._internal import IMAGE, NO_UNIT, PathLike, formats_for
from .calibration import lack_in_words, lacking_calibration
from .controls import Choice, LayerChoice, Number, PathEdit, plain_label
from .dialogs import RECIPE, ask_for_file, export_button, file_filter, safe_name
from .jobs import Work
from .layers import (
    METADATA_KEY,
    frame_on_screen,
    full_data,
    is_mask,
    is_result,
    is_scan,
    record_of,
    source_layer,
    spatial_axes,
)
from .lengths import Lengths
from .masks import OwnMask
from .placement import Placement, points_in
from .results import Replaceable
from .source import Overlay, Source, result_in_layer
from .task import WARNING_STYLE, NewLayer, Task
from .warm_up import WarmUp


def _doubts_about_unit(recipe: Recipe, source: Source) -> list[Caution]:
    is_stated = any(step.arguments.get("spacing") is not None for step in recipe.steps)
    spacing = finest_spacing(recipe.steps)
    if (
        recipe.unit is not None
        or not is_stated
        or np.isclose(spacing, min(source.spacing), 1e-4, 0)
    ):
        return []
    text = (
        f"This recipe names no unit, and was made for a voxel size of {spacing:g}. Its lengths "
        f"were taken as {source.unit}. Check them."
    )
    return [Caution(text, "recipe_lacks_unit")]


class Tool(Task):
    """A widget that runs something on a layer.

    Attributes
    ----------
    layer, dimensions : controls
        The image, and whether a volume is taken as a whole ("3d") or slice by slice ("2d").
    folder : control
        Where the results of a lazy layer go.
    """

    def __init__(
        self,
        viewer: Any,
        action: str,
        accepts: Callable[[Any], bool] = is_scan,
        label: str = "Image",
    ) -> None:
        super().__init__(viewer, action)
        self._lengths, self._replaceable = Lengths(), Replaceable(viewer)
        # The controls that choose further layers, by the role that those have in a recipe.
        self._inputs: dict[str, LayerChoice] = {}
        self._warm_up = WarmUp(self)
        self._accepts, self._watched, self._running_on = accepts, None, None
        self.layer = self._form.add(LayerChoice(label, "The layer to work on.", viewer, accepts))
        self._own_mask: OwnMask | None = None
        self._under_layer = self._form.add_group()
        self._offer = self._form.add_group()
        self._offer_text = self._offer.add_wide(plain_label())
        self._offer_text.setStyleSheet(WARNING_STYLE)
        tooltip = "Give the layer the voxel size and the axes that its file states."
        self._offer.add_button("Use the file's", tooltip, self.use_file_calibration)
        tooltip = "Choose separate slices for a time series, or for fibres that lie in the slices."
        self.dimensions = self._form.add(
            Choice("Treat as", tooltip, {"3d": "one 3D volume", "2d": "separate 2D slices"})
        )
        tooltip = (
            "This layer is read in parts, so its results are written to this folder as OME-Zarr."
        )
        self.folder = self._form.add(PathEdit("Results folder", tooltip, "d"))
        self.folder.value = Path(tempfile.gettempdir()) / "napari-aniso"
        active = viewer.layers.selection.active
        for candidate in (source_layer(viewer, active), active):
            if candidate is not None and accepts(candidate):
                self.layer.value = candidate
        tooltip = "The next run on this image then adds new layers, and does not replace these."
        self._keep_button = self._results_end.add_button("Keep this result", tooltip, self.keep)
        self._keep_button.hide()
        self._followed = self.layer.value
        self.layer.changed.connect(self._on_layer)
        self.dimensions.changed.connect(self._on_layer)
        viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.dims.events.ndisplay.connect(self._show_overlays, position="first")

    @property
    def recipe(self) -> Recipe:
        """What the controls say. Setting it sets them, with its lengths in the layer's unit."""
        return self._recipe(self._source())

    @recipe.setter
    def recipe(self, recipe: Recipe) -> None:
        doubts = []
        if self.layer.value is None:
            self._lengths.follow(recipe.unit or NO_UNIT, finest_spacing(recipe.steps))
        else:
            source = self._source()
            doubts = _doubts_about_unit(recipe, source)
            recipe = recipe._for(source.geometry)
        self._take(recipe)
        named = {role: name for step in recipe.steps for role, name in step.inputs.items()}
        for role in set(named) & set(self._inputs):
            layers = [
                one
                for one in self._inputs[role].choices
                if getattr(one, "name", None) == named[role]
            ]
            if layers:
                self._inputs[role].value = layers[0]
            else:
                text = f"This recipe was made with the {role} {named[role]!r}. Choose one."
                doubts.append(Caution(text, "missing_input"))
        self._warn(doubts)

    def save_recipe(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `recipe` to the JSON file `path`, which is replaced only with `overwrite`."""
        self.recipe.save(path, overwrite=overwrite)

    def load_recipe(self, path: PathLike) -> None:
        """Set the controls to the recipe in the JSON file `path`."""
        self.recipe = Recipe.load(path)

    def use_file_calibration(self) -> None:
        """Give a TIFF that napari has opened the voxel size and the axes that its file states."""
        layer = self.layer.value
        for name, value in ({} if layer is None else lacking_calibration(layer)).items():
            setattr(layer, name, value)

    def keep(self) -> None:
        """Keep the results so far, which the next run on the same image would replace."""
        self._replaceable.keep()
        self._keep_button.hide()

    def _end(self, text: str) -> None:
        self._keep_button.setVisible(self._accepts is is_scan and bool(self.layers))
        super()._end(text)

    def _forget_result(self) -> None:
        """Take away what was said about layers that are gone."""
        self._keep_button.hide()
        self._warn(())
        self._say("")

    def copy_as_python(self) -> None:
        """Put a script that does what the controls say on the clipboard."""
        QApplication.clipboard().setText(self.recipe.to_python())

    # Whether a lazy layer's result goes to `folder`.
    _streams = False
    # Whether an image's mask also holds in the other widgets for which this is true.
    _shares_mask = False

    def _recipe(self, source: Source) -> Recipe:
        raise NotImplementedError

    def _take(self, recipe: Recipe) -> None:
        raise NotImplementedError

    def _launch(
        self, prepare: Callable[[], Work], deliver: Callable[[Any], Any] | None = None
    ) -> None:
        self._warm_up.cancel()
        super()._launch(prepare, deliver)

    def _prepare(self, source: Source) -> Work:
        """`_work` for the chosen layer."""
        raise NotImplementedError

    def _adapt(self, source: Source | None) -> None:
        """Fit the controls to another layer or geometry."""

    def _work(self) -> Work:
        self._running_on = self.layer.value
        return self._prepare(self._source())

    def _start(
        self, prepare: Callable[[Source], Work], deliver: Callable[[Any], Any] | None = None
    ) -> None:
        self._running_on = self.layer.value
        self._launch(lambda: prepare(self._source()), deliver)

    def _source(self) -> Source:
        layer = self.layer.value
        source = Source.of(
            layer, self.dimensions.value == "2d", frame_on_screen(self._viewer, layer)
        )
        folder = Path(self.folder.value).expanduser()
        return dataclasses.replace(source, inputs=self._overlays(source), folder=folder)

    def _overlays(self, source: Source) -> dict[str, Overlay]:
        layers = {role: one.value for role, one in self._inputs.items()}
        return {
            role: Overlay.of(one, source, role != MISSING)
            for role, one in layers.items()
            if one is not None
        }

    def _export(self, find: Callable[[], Any], path: PathLike, overwrite: bool) -> None:
        """Start saving what the layer that is found has been made to show."""

        def prepare() -> Work:
            name, result = (layer := find()).name, result_in_layer(self._viewer, layer)
            return lambda job: save(result(), Path(path), name, overwrite, job.progress) or name  # type: ignore[func-returns-value]

        self._launch(prepare, lambda name: f"Saved {name} as {path}")

    def _add_recipe_buttons(self) -> None:
        def guarded(action: Callable[[], str]) -> Callable[[], None]:
            def act() -> None:
                try:
                    self._say(action())
                except Exception as error:
                    self._say(report_error(error), True)

            return act

        def save() -> str:
            recipe = self.recipe
            if path := ask_for_file(self, safe_name(f"{self.layer.value.name} recipe"), [RECIPE]):
                recipe.save(path, overwrite=True)
            return f"Saved {path}" if path else ""

        def load() -> str:
            kinds = file_filter([RECIPE])
            if path := QFileDialog.getOpenFileName(self, "Load a recipe", "", kinds)[0]:
                self.load_recipe(path)
            return f"Loaded {path}" if path else ""

        def copy() -> str:
            self.copy_as_python()
            return "The code is on the clipboard."

        self._form.add_folded("Recipe").add_buttons(
            ("Save…", "Save these settings, also for the napari-aniso command.", guarded(save)),
            ("Load…", "Set the controls from a saved recipe.", guarded(load)),
            ("Copy code", "Copy these settings as Python code.", guarded(copy)),
        )

    def _arguments_of(self, recipe: Recipe, *operations: str) -> dict[str, Any]:
        """Of the last such step, with the defaults and its "operation". Sets `dimensions` too."""
        step = next((one for one in recipe.steps[::-1] if one.operation in operations), None)
        if step is None:
            found = ", ".join(one.operation for one in recipe.steps)
            raise ValueError(f"This recipe has no step for this widget. Its steps are: {found}.")
        if (axes := step.arguments.get("axes")) is not None:
            self.dimensions.value = "3d" if len(axes) == 3 else "2d"
        defaults = {name: one.default for name, one in step._entry.settings.items()}
        return {**defaults, **step.arguments, "operation": step.operation}

    @staticmethod
    def _set_direction(direction: Any, angle: Number, elevation: Number) -> None:
        if np.ndim(direction) == 0:
            angle.value = direction
            return
        vector = np.array(direction, float)
        angle.value = round(float(directions.angle_of(vector)), 9)
        if len(vector) == 3:
            elevation.value = round(float(directions.elevation_of(vector)), 9)

    def _mask_choice(self) -> LayerChoice:
        tooltip = (
            "Only voxels where this layer is not 0 count. Mark the whole specimen with it, "
            "not just its fibres. A shape goes through all slices."
        )
        self._inputs[MASK] = LayerChoice("Mask", tooltip, self._viewer, is_mask, "none")
        self._own_mask = OwnMask(
            self._viewer, self._inputs[MASK], self._under_layer, self._shares_mask
        )
        return self._inputs[MASK]

    def _drawing_layer(self, name: str, mode: str, advice: str) -> Any:
        """A new Shapes layer on the source, with a tool in the user's hand."""
        if self.layer.value is None:
            self._say("Open an image first.", True)
            return None
        source = self._source()
        self._viewer.dims.ndisplay = 2
        look = {
            "edge_color": "yellow",
            "face_color": "transparent",
            "edge_width": max(source.shape) / 200,
        }
        shapes = self._viewer.add_shapes(
            name=name, ndim=len(source.shape), **look, **source.placement.arguments()
        )
        self._viewer.layers.selection.active = shapes
        shapes.mode = mode
        self._say(advice)
        return shapes

    def _in_source(self, layer: Any, points: np.ndarray) -> np.ndarray:
        """Points of another layer as indices of the source."""
        return points_in(self._source().placement, Placement.of(layer), points)

    def _on_layer(self, *_: object) -> None:
        layer = self.layer.value
        if layer != self._watched:
            for name in ("scale", "affine", "units", "axis_labels", "data"):
                if self._watched is not None:
                    getattr(self._watched.events, name).disconnect(self._on_layer)
                if layer is not None:
                    getattr(layer.events, name).connect(self._on_layer)
            self._watched = layer
        if self._own_mask is not None:
            self._own_mask.follow(layer)
        self._offer_text.setText("" if layer is None else lack_in_words(lacking_calibration(layer)))
        self._offer.visible = bool(self._offer_text.text())
        self.dimensions.visible = layer is not None and len(spatial_axes(layer)) == 3
        self.folder.visible = self._streams and lazy.is_lazy(full_data(layer))
        source = None if layer is None else self._source()
        if source is not None:
            self._lengths.follow(source.geometry.unit, min(source.spacing))
        self._adapt(source)
        if source is not None and self._accepts is is_scan:
            self._warm_up.consider(source, self._recipe)

    def _add_layers(self, new: dict[str, NewLayer]) -> None:
        for _, _, arguments in new.values():
            if arguments.get("metadata", {}).get(METADATA_KEY, {}).get("is_overlay"):
                arguments["visible"] = self._viewer.dims.ndisplay == 2
        for role, layer in new.items():
            self.layers[role] = self._replaceable.add(role, *layer)

    def _show_overlays(self, *_: object) -> None:
        """In 3D display, a mask is a solid body that hides the map."""
        for layer in self._viewer.layers:
            if record_of(layer).get("is_overlay"):
                is_ours = any(layer == one for one in self.layers.values())
                layer.visible = self._viewer.dims.ndisplay == 2 and (layer.visible or is_ours)

    def _shut_down(self) -> None:
        super()._shut_down()
        self._warm_up.cancel()
        if self._own_mask is not None:
            self._own_mask.close()

    def _on_inserted(self, event: Any) -> None:
        """Move on to a newly opened image, unless the user has picked a layer."""
        is_new = self._accepts is not is_scan or not is_result(event.value)
        opened = self._accepts(event.value) and is_new
        if opened and (
            self._followed not in self._viewer.layers or self.layer.value == self._followed
        ):
            self.layer.reset_choices()
            self.layer.value = self._followed = event.value

    def _on_removed(self, event: Any) -> None:
        left = {role: one for role, one in self.layers.items() if one != event.value}
        is_last, self.layers = bool(self.layers) and not left, left
        if is_last and not self.busy and self._accepts is is_scan:
            self._forget_result()
        if self._followed == event.value:
            self._followed = None
        if self._running_on == event.value and self._runner.job is not None:
            self._runner.cancel()
            self._end("Cancelled, because the layer was removed.")


class ImageTool(Tool):
    """A widget whose result is an image."""

    def export(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Start saving the last result, with its voxel size and its history."""
        self._export(self._image_made, path, overwrite)

    def _image_made(self) -> Any:
        made = [one for one in self.layers.values() if "history" in record_of(one)]
        if not made:
            raise ValueError("There is no result yet. Run first.")
        return made[-1]

    def _add_export(self) -> None:
        def name() -> str:
            return next((one.name for one in self.layers.values()), "result")

        def offer() -> None:
            button.setVisible(any("history" in record_of(one) for one in self.layers.values()))

        tooltip = "Save the result with its voxel size and its history."
        action = export_button(self, self.export, tooltip, name, formats_for(IMAGE))
        button = self._results.add_buttons(action)
        self.finished.connect(offer)
        offer()
