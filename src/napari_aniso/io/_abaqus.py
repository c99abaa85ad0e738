"""Reading the mesh of an Abaqus or CalculiX input file.

meshio's reader drops the IDs and the shells' sections, and misplaces the sets of a mesh with
several types of element.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from .._core.execution.cautions import Caution
from ..mechanics._internal import ELEMENT_ID, NODE_ID, OFFSET, THICKNESS, meshio_module
from ._text import beside, read_text

# For each of meshio's types: its number of nodes, the solvers' usual name, and all of its names.
TYPES = {
    "tetra": (4, "C3D4", r"D?C3D4[A-Z]*"),
    "tetra10": (10, "C3D10", r"D?C3D10[A-Z]*"),
    "pyramid": (5, "C3D5", r"C3D5[A-Z]*"),
    "wedge": (6, "C3D6", r"D?C3D6[A-Z]*"),
    "wedge15": (15, "C3D15", r"D?C3D15H?"),
    "hexahedron": (8, "C3D8", r"D?C3D8[A-Z]*"),
    "hexahedron20": (20, "C3D20R", r"D?C3D20[A-Z]*"),
    "triangle": (3, "S3", r"S3[A-Z]*|STRI3|(CPS|CPE|M3D|R3D)3"),
    "triangle6": (6, "S6", r"S6|STRI65|(CPS|CPE|M3D)6M?"),
    "quad": (4, "S4", r"S4[A-Z]*5?|(CPS|CPE|M3D|R3D)4[RI]?"),
    "quad8": (8, "S8R", r"S8[A-Z]*5?|(CPS|CPE|M3D)8R?"),
    "quad9": (9, "S9R5", r"S9R5|M3D9R?"),
    "line": (2, "T3D2", r"T[23]D2H?|B[23]1[HR]?"),
    "line3": (3, "T3D3", r"T[23]D3H?|B[23]2[HR]?"),
}
# These make or move nodes and elements by a rule.
_GENERATING = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY"}
_FLATTEN = "Have the preprocessor write a flat file, without parts and assemblies."
_DEEPEST_INCLUDE, _MOST_BYTES = 10, 2**32
_SIDES = {"SPOS": 0.5, "SNEG": -0.5}


class _Card(NamedTuple):
    """A keyword with its parameters, whose names are in capitals, and its lines of data."""

    keyword: str
    options: dict[str, str]
    lines: list[str]

    def needed(self, name: str) -> str:
        if not self.options.get(name):
            raise ValueError(f"its *{self.keyword} lacks the parameter {name}.")
        return self.options[name]

    def numbers(self, kind: type, lines: list[str] | None = None) -> np.ndarray:
        text = " ".join(self.lines if lines is None else lines)
        try:
            return np.array(text.replace(",", " ").upper().replace("D", "E").split(), kind)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"its *{self.keyword} holds what is no number ({error}).") from None


def _card(line: str) -> _Card:
    keyword, *words = re.findall(r'(?:[^,"]|"[^"]*")+', line[1:]) or [""]
    pairs = (word.partition("=") for word in words)
    options = {name.strip().upper(): value.strip().strip('"') for name, _, value in pairs}
    return _Card(" ".join(keyword.upper().split()), options, [])


def _lines(path: Path, depth: int = 0) -> Iterator[str]:
    """Yield them without comments, with included files in their places."""
    if depth > _DEEPEST_INCLUDE:
        raise ValueError("its *INCLUDE lines go round in a circle.")
    lines = filter(None, map(str.strip, read_text(path, _MOST_BYTES).splitlines()))
    for line in lines:
        if line[0] != "*":
            yield line
        elif not line.startswith("**"):
            following = ""
            if line.endswith(",") and "=" in (following := next(lines, "")) and following[0] != "*":
                line, following = line + following, ""
            card = _card(line)
            yield from [line] * (card.keyword != "INCLUDE")
            if card.keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in card.options:
                yield from _lines(beside(path, card.options["INPUT"]), depth + 1)
            yield from [following] * (following[:2] not in ("", "**"))


def _cards(path: Path) -> list[_Card]:
    cards = [_Card("", {}, [])]
    for line in _lines(path):
        if line[0] == "*":
            cards.append(_card(line))
        else:
            cards[-1].lines.append(line)
    return cards


class _Sets:
    """Named lists of IDs. Letter case does not tell names apart, and the first spelling stays."""

    def __init__(self) -> None:
        self.members: dict[str, np.ndarray] = {}
        self._spellings: dict[str, str] = {}

    def add(self, name: str | None, ids: np.ndarray) -> None:
        if name:
            name = self._spellings.setdefault(name.upper(), name)
            self.members[name] = np.union1d(self.members.get(name, ids), ids)

    def get(self, name: str) -> np.ndarray:
        if (spelling := self._spellings.get(name.strip('"').upper())) is None:
            raise ValueError(f"it names the set {name!r} before that is defined.")
        return self.members[spelling]

    def read(self, card: _Card, highest: int) -> None:
        parts = [np.zeros(0, np.int64)]
        for line in card.lines:
            if "GENERATE" in card.options:
                first, last, step, *_ = [*card.numbers(np.int64, [line]), 1]
                parts.append(np.arange(max(first, 0), min(last, highest) + 1, max(step, 1)))
            else:
                words = [word.strip() for word in line.split(",") if word.strip()]
                parts.append(np.array([word for word in words if word.isdecimal()], np.int64))
                parts += [self.get(word) for word in words if not word.isdecimal()]
        self.add(card.needed(card.keyword), np.concatenate(parts))


def read_abaqus(path: Path) -> Any:
    """The blocks' `tags` have the solver's names of their types."""
    cards = _cards(path)
    _check_is_plain(cards)
    _keep_sets_apart(cards)
    node_sets, element_sets = _Sets(), _Sets()
    nodes, blocks, skipped = [np.zeros((0, 4))], [], []
    for card in cards:
        if card.keyword == "NODE":
            nodes.append(_nodes_in(card))
            node_sets.add(card.options.get("NSET"), nodes[-1][:, 0].astype(np.int64))
        elif card.keyword == "ELEMENT":
            name = card.needed("TYPE").upper()
            kind = next((kind for kind, one in TYPES.items() if re.fullmatch(one[2], name)), None)
            table = np.zeros((0, 1), np.int64) if kind is None else _elements_in(card, kind)
            element_sets.add(card.options.get("ELSET"), table[:, 0])
            blocks += [(kind, name, table)] * bool(len(table))
            skipped += [name] * (kind is None)
    table = np.concatenate(nodes)
    if not (len(table) and blocks):
        raise ValueError(
            f"it has no nodes, or no solid or shell elements. {' '.join(skipped)}".strip()
        )
    node_ids = _unique(table[:, 0].astype(np.int64), "node")
    element_ids = _unique(np.concatenate([own[:, 0] for *_, own in blocks]), "element")
    for card in cards:
        if card.keyword == "NSET" and "ELSET" in card.options:
            chosen = element_sets.get(card.options["ELSET"])
            for *_, own in blocks:
                node_sets.add(card.needed("NSET"), own[np.isin(own[:, 0], chosen), 1:].ravel())
        elif card.keyword in ("NSET", "ELSET"):
            sets, ids = (
                (node_sets, node_ids) if card.keyword == "NSET" else (element_sets, element_ids)
            )
            sets.read(card, ids.max())
    meshio, ends = meshio_module(), np.cumsum([len(own) for *_, own in blocks])[:-1]
    data = {ELEMENT_ID: element_ids, **_shell_data(cards, element_sets, element_ids)}
    mesh = meshio.Mesh(
        _as_assembled(table[:, 1:], cards),
        [
            meshio.CellBlock(kind, _places(node_ids, own[:, 1:]), [name])
            for kind, name, own in blocks
        ],
        point_data={NODE_ID: node_ids},
        cell_data={name: np.split(one, ends) for name, one in data.items()},
        point_sets={
            name: np.flatnonzero(np.isin(node_ids, ids)) for name, ids in node_sets.members.items()
        },
        cell_sets={
            name: list(map(np.flatnonzero, np.split(np.isin(element_ids, ids), ends)))
            for name, ids in element_sets.members.items()
        },
    )
    kinds = ", ".join(dict.fromkeys(skipped))
    text = f"The elements of {path.name} of the type {kinds} were left out."
    mesh._doubts = (Caution(text, "unknown_elements", []),) * bool(skipped)
    return mesh


def _keep_sets_apart(cards: list[_Card]) -> None:
    """A part's set gets the instance's name before its own, if the assembly has that name too."""
    instance = next((one.options.get("NAME") for one in cards if one.keyword == "INSTANCE"), None)
    inner: list[_Card] = []
    outer: list[_Card] = []
    group = outer
    for card in cards:
        if card.keyword.removeprefix("END ") in ("PART", "INSTANCE"):
            group = outer if card.keyword.startswith("END ") else inner
        group.append(card)
    for kind in ("NSET", "ELSET") if instance else ():
        taken = {one.needed(kind).upper() for one in outer if one.keyword == kind}

        def renamed(name: str, taken: set[str] = taken) -> str:
            plain = name.strip().strip('"')
            return f"{instance}.{plain}" if plain.upper() in taken else name

        for card in inner:
            if kind in card.options:
                card.options[kind] = renamed(card.options[kind])
            if card.keyword == kind:
                card.lines[:] = [",".join(map(renamed, line.split(","))) for line in card.lines]


def _check_is_plain(cards: list[_Card]) -> None:
    if sum(card.keyword == "INSTANCE" for card in cards) > 1:
        raise ValueError(f"it has several instances, each with its own IDs. {_FLATTEN}")
    for card in cards:
        is_turned = card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R"
        if card.keyword in _GENERATING or (card.keyword == "SYSTEM" and card.lines) or is_turned:
            raise ValueError(
                f"its *{card.keyword} places nodes or elements by a rule. Have the preprocessor "
                "write each of them out, in global x, y and z."
            )


def _nodes_in(card: _Card) -> np.ndarray:
    """Return each node's ID and its x, y and z. A coordinate that is left out is 0."""
    rows = (
        [*(word.strip() or "0" for word in line.split(",")), "0", "0"][:4] for line in card.lines
    )
    values = card.numbers(float, [" ".join(row) for row in rows])
    if len(values) != 4 * len(card.lines) or not np.isfinite(values).all():
        raise ValueError(
            "each line of its *NODE needs an ID and coordinates, with commas between them."
        )
    return values.reshape(-1, 4)


def _elements_in(card: _Card, kind: str) -> np.ndarray:
    values, count = card.numbers(np.int64), TYPES[kind][0]
    if len(values) % (count + 1):
        raise ValueError(
            f"each of its {card.options['TYPE']} elements needs an ID and {count} nodes."
        )
    return values.reshape(-1, count + 1)


def _unique(ids: np.ndarray, noun: str) -> np.ndarray:
    values, counts = np.unique(ids, return_counts=True)
    if counts.max() > 1:
        raise ValueError(f"it has the {noun} {values[counts.argmax()]} twice. {_FLATTEN}")
    return ids


def _places(ids: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    order = np.argsort(ids)
    places = order[np.searchsorted(ids, wanted, sorter=order).clip(max=len(ids) - 1)]
    if (missing := wanted[ids[places] != wanted]).size:
        raise ValueError(f"an element names the node {missing[0]}, which it does not have.")
    return places


def _as_assembled(points: np.ndarray, cards: list[_Card]) -> np.ndarray:
    """An instance is shifted, and then turned about the line through two points."""
    for card in cards:
        if card.keyword == "INSTANCE" and card.lines:
            values = card.numbers(float)
            points = points + values[:3]
            if len(values) == 10:
                start, axis = values[3:6], values[6:9] - values[3:6]
                turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * math.radians(values[9]))
                points = start + turn.apply(points - start)
    return points


def _shell_data(cards: list[_Card], sets: _Sets, ids: np.ndarray) -> dict[str, np.ndarray]:
    """Return each element's thickness and offset, which are 0 without a shell's section."""
    thickness, offset = np.zeros((2, len(ids)))
    for card in cards:
        if card.keyword not in ("SHELL SECTION", "SHELL GENERAL SECTION"):
            continue
        is_varying = {"NODAL THICKNESS", "SHELL THICKNESS"} & set(card.options)
        if is_varying or not {"MATERIAL", "COMPOSITE"} & set(card.options):
            continue
        chosen = _places(ids, np.intersect1d(sets.get(card.needed("ELSET")), ids))
        layers = card.lines if "COMPOSITE" in card.options else card.lines[:1]
        thickness[chosen] = card.numbers(float, [line.split(",")[0] for line in layers]).sum()
        side = card.options.get("OFFSET", "0").upper()
        offset[chosen] = _SIDES[side] if side in _SIDES else card.numbers(float, [side])[0]
    return {THICKNESS: thickness, OFFSET: offset} if thickness.any() else {}
