"""What the widgets that look for fibres share: their diameter and polarity."""

from typing import Any

from ..._core.execution import cautions
from ...fibers._internal import NO_FIBRES, Overrides
from .controls import Automatic, Choice, LayerChoice
from .directions import plan_for
from .jobs import Job, Work
from .layers import record_of
from .source import Source
from .tool import Tool


class FibreTool(Tool):
    """A widget with the fibres' diameter and polarity. Where they are None, they are found."""

    mask: LayerChoice
    _shares_mask = True
    # The layer for which a sample or an estimate put the diameter in.
    _filled_in_for: str | None = None

    def _add_fibre_controls(self) -> None:
        tooltip = "How thick a fibre is. Every other scale follows from it."
        self.diameter = self._form.add(self._lengths.add(Automatic("Diameter", tooltip)))
        tooltip = "Whether fibres are brighter or darker than the rest."
        options = {None: "automatic", "bright": "bright on dark", "dark": "dark on bright"}
        self.polarity = self._form.add(Choice("Fibres are", tooltip, options))

    def estimate_diameter(self) -> None:
        """Start on an estimate, which then becomes `diameter`."""

        def prepare(source: Source) -> Work:
            overrides = Overrides(polarity=self.polarity.value)

            def work(job: Job) -> float:
                found = plan_for(source, overrides, job.progress, is_quick=True)
                if found.surveys.typical is None:
                    raise ValueError(NO_FIBRES)
                if found.choices["diameter"] is None:
                    raise ValueError("This image shows no single fibres, so it has no diameter.")
                cautions.issue(found.surveys.doubts_about_size())
                return found.choices["diameter"]

            return work

        self._start(prepare, self._fill_in_diameter)

    def _fill_in_diameter(self, diameter: float) -> None:
        self._lengths.suggest(self.diameter, diameter)
        self._filled_in_for = str(self.layer.value.unique_id)

    def _adapt(self, source: Source | None) -> None:
        """A sample knows its fibres, but that must not stay for the next image."""
        if source is None:
            return
        if (phantom := record_of(self.layer.value).get("phantom")) is not None:
            diameter = phantom.diameter * source.spacing[-1] / phantom.spacing[-1]
            self._fill_in_diameter(float(f"{diameter:.3g}"))
            self.polarity.value = "bright"
        elif self._filled_in_for not in (None, source.layer_id):
            self._filled_in_for = None
            if not self._lengths.is_typed(self.diameter):
                self.diameter.value = self.polarity.value = None

    def _take_fibres(self, arguments: dict[str, Any]) -> None:
        self.polarity.value = arguments.get("polarity", self.polarity.value)
        self.diameter.value = None if arguments["diameter"] == "auto" else arguments["diameter"]
