"""The controls for adding noise to a layer."""

import numpy as np

from .._base.controls import Choice, Number, Toggle
from .._base.form import Form
from .._base.jobs import Job, Work
from .._base.source import Source

_KINDS = {
    "gaussian_noise": "Gaussian",
    "uniform_noise": "uniform",
    "salt_and_pepper_noise": "salt and pepper",
}
_AMOUNTS = {
    "gaussian_noise": "sd",
    "uniform_noise": "amplitude",
    "salt_and_pepper_noise": "fraction",
}


class NoiseControls:
    def __init__(self, form: Form) -> None:
        self.kind = form.add(Choice("Noise", "The kind of noise to add.", _KINDS))
        tooltip = (
            "The standard deviation or amplitude, as a share of the layer's contrast limits. For "
            "salt and pepper, the share of voxels."
        )
        self.amount = form.add(Number("Amount", tooltip, 8, high=100, step=1, unit="%"))
        self.per_channel = form.add(
            Toggle("Per colour", "Otherwise the noise in a colour image is grey.", True)
        )

    def work(self, source: Source) -> Work:
        kind, share = self.kind.value, self.amount.value / 100
        amount = (
            share
            if kind == "salt_and_pepper_noise"
            else share * np.ptp(source.look["contrast_limits"])
        )
        arguments = {_AMOUNTS[kind]: amount}
        arguments |= {"per_channel": self.per_channel.value} if source.rgb else {}
        recipe = source.recipe(source.step(kind, **arguments))

        def work(job: Job) -> dict:
            made = source.run(recipe, job.progress)
            return {"noisy": ("image", made.value, source.image_arguments("noisy", made.history))}

        return work
