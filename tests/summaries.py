"""Two small samples, each as its `Summary` and what that was made from."""

import functools

from doubtful import SHORT, doubt_about, field_with

from napari_aniso import fibers, phantoms
from napari_aniso.display._internal import Summary


@functools.cache
def traced():
    field = field_with(doubt_about("length"))
    traces = fibers.trace(SHORT.image, field=field)
    measured = fibers.measure(field, SHORT.mask, axis=0, cell=80)
    return Summary.of(measured, "px", field, SHORT.mask, traces), traces


@functools.cache
def mat():
    image = phantoms.opaque_mat((200, 200), 14).image
    found = fibers.analyze(image, 14, kind="surface", polarity="bright")
    return Summary.of(found.measurements, "px", found.field, found.fibers), found
