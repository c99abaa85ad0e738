"""Every statistic of some fields and traces, by which `mutants` sees that a result changed."""

import dataclasses
from collections.abc import Iterator
from functools import cache

import numpy as np

from napari_aniso import fibers, orientation, phantoms
from napari_aniso.fibers._internal import compare


@cache
def _analyses() -> list[tuple]:
    images = (
        phantoms.sparse_fibers(
            (200, 220), 4, length=40, volume_fraction=0.2, stretch=(0.3, 1), noise=0.1
        ),
        phantoms.curved_fibers((240, 240), 4, length=160, volume_fraction=0.25, noise=0.1),
        phantoms.dense_fibers(
            (48, 56, 60), 3, length=24, length_spread=0.4, volume_fraction=0.12, noise=0.1
        ),
    )
    found = [(one.image, fibers.analyze(one.image, spacing=2)) for one in images]
    return [
        (one, fibers.trace(image, field=one.field), orientation.hessian(image, 8, spacing=2))
        for image, one in found
    ]


def _of_field(field: orientation.OrientationField, mask: np.ndarray) -> Iterator:
    ndim, place = mask.ndim, np.indices(mask.shape)[-1]
    triangles = [
        [(*[None] * (ndim - 2), y, x + shift) for y, x in ((2, 1), (45, 9), (30, 40))]
        for shift in (0, 9)
    ]
    for options in (
        {"reference": np.ones(ndim), "weights": "confidence"},
        {"cell": 50, "origin": np.ones(ndim)},
        {"axis": 0, "cell": 30, "region": place > 9},
        {"labels": place // 25},
        {"regions": triangles, "slices": (3, 40)},
    ):
        found = fibers.measure(field, mask, **options)
        for one in (found, found.pooled()):
            yield from (*one.columns().values(), one.histogram[0], len(one.warnings))
        yield found.peaks()
    yield fibers.angle_to(field, np.ones(ndim))
    yield fibers.local_alignment(field, 30, mask)
    distances, angles = fibers.boundary_angles(field, np.hypot(*np.indices(mask.shape)[-2:]) < 30)
    yield from (distances, angles)
    if ndim == 3:
        yield fibers.pole_figure(field, mask)


def _of_traces(traces: fibers.Traces) -> Iterator:
    middle = traces.lines[0][len(traces.lines[0]) // 2]
    edits = traces.without(range(0, len(traces), 3)), traces.split(0, middle), traces.joined(1, 2)
    for one in (
        dataclasses.replace(traces),
        dataclasses.replace(traces, nominal_diameter=7),
        *edits,
    ):
        yield from (*one.summary().values(), *one.columns().values(), len(one.warnings))
    own = dataclasses.replace(traces)
    yield fibers.measure(own.field, own.fibers).tensor


def figures() -> np.ndarray:
    values = []
    for analysis, traces, other in _analyses():
        values += [*_of_field(analysis.field, analysis.fibers), *_of_traces(traces)]
        fields = {"first": analysis.field, "second": other}
        found = compare(fields, dict.fromkeys(fields, 1), analysis.fibers, other.vectors)
        values += [list(row.values())[1:] for row in found.rows]
    return np.concatenate([np.ravel(np.asarray(one, float)) for one in values])
