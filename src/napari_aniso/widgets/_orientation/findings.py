"""What the Fibre orientation widget says of a run: the material, its evidence and the fit."""

from typing import NamedTuple

from ...batch import Recipe
from ...batch._internal import Result
from ...display._internal import evidence_in_words, figures_in_words, fit_in_words, in_words
from .._base.controls import plain_label
from .._base.form import Button, Form


class Findings(NamedTuple):
    """They are empty if no fibres were found."""

    choices: str = ""
    figures: str = ""
    fit: str = ""
    evidence: str = ""

    @classmethod
    def of(cls, result: Result, unit: str) -> "Findings":
        if result.lacks_fibres:
            return cls()
        field = result.field
        figures = {} if field._material is None else field._material._figures_in(unit)
        return cls(
            in_words(Recipe._of(result).to_dict(), unit, field),
            figures_in_words(figures, field.warnings, "\n"),
            fit_in_words(field),
            "\n\n".join(evidence_in_words(field, unit)),
        )


class FindingsPanel:
    """The choices, the kind's own figures and the fit. The evidence is folded away under them."""

    def __init__(self, form: Form, *buttons: Button) -> None:
        self._form = form
        self.choices = form.add_wide(plain_label())
        self.figures = form.add_wide(plain_label())
        self.fit = form.add_wide(plain_label())
        self.evidence = form.add_folded("Why these choices").add_wide(plain_label())
        self.evidence.setStyleSheet("font-size: 8pt")
        form.add_buttons(*buttons)
        self.show(Findings())

    def add_buttons(self, *buttons: Button) -> None:
        self._form.add_buttons(*buttons)

    def show(self, findings: Findings) -> None:
        for name, text in findings._asdict().items():
            getattr(self, name).setText(text)
        self.figures.setVisible(bool(findings.figures))
        self._form.visible = bool(findings.choices)
