"""Reading OpenQuake's logic tree of source models, whose branches are files."""

from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from geovuln.common.account import note_used
from geovuln.errors import InputError, counted
from geovuln.hazard.sources.points import SUM_TOLERANCE
from geovuln.io.xml import child, child_number

_OF_FILES = ("sourceModel", "extendModel")


class TreeFile(NamedTuple):
    """A file of sources, the branches that name it, and the chance that one of those is true."""

    path: Path
    branches: str
    weight: float


class _Branch(NamedTuple):
    id: str
    weight: float
    files: list[Path]


def files_of_tree(root: Element, folder: Path) -> list[TreeFile]:
    """Return each file of a tree once, however many branches name it."""
    chance_of_branch: dict[str, float] = {}
    named: dict[Path, list[tuple[str, float]]] = {}
    for position, branch_set in enumerate(root.iter("logicTreeBranchSet")):
        kind = _kind(branch_set, is_first=position == 0)
        chance = _chance_of_applying(branch_set, chance_of_branch)
        branches = _branches(branch_set, folder)
        for branch in branches:
            chance_of_branch[branch.id] = chance * branch.weight
            for path in branch.files:
                named.setdefault(path, []).append((branch.id, chance * branch.weight))
        name = branch_set.get("branchSetID") or kind
        note_used(name, "files of sources", f"{len(branches)} weighted")
    files = [
        TreeFile(path, ", ".join(name for name, _ in uses), sum(weight for _, weight in uses))
        for path, uses in named.items()
    ]
    return [file for file in files if file.weight > 0]


def _kind(branch_set: Element, is_first: bool) -> str:
    kind = branch_set.get("uncertaintyType", "").strip()
    if kind == "gmpeModel":
        raise InputError(
            "it is a logic tree of ground-motion models. Give it as gmm, and name the tree of "
            "source models here."
        )
    if kind not in _OF_FILES:
        raise InputError(
            f"the branch set '{branch_set.get('branchSetID', '')}' is of the type '{kind}', but "
            "only branches that are files are read. Write each choice as a source model of its "
            "own, or remove the branch set to use the sources as they stand."
        )
    if (kind == "sourceModel") != is_first:
        raise InputError(
            "its first branch set, and no other, must be of the type sourceModel. Give any later "
            "one the type extendModel."
        )
    return kind


def _chance_of_applying(branch_set: Element, chance_of_branch: dict[str, float]) -> float:
    """Return the weight of the earlier branches that a set extends."""
    parents = branch_set.get("applyToBranches", "").split()
    for parent in parents:
        if parent not in chance_of_branch:
            raise InputError(f"applyToBranches names '{parent}'. Name an earlier branchID.")
    return sum(chance_of_branch[parent] for parent in parents) if parents else 1.0


def _branches(branch_set: Element, folder: Path) -> list[_Branch]:
    elements = list(branch_set.iter("logicTreeBranch"))
    weights = [child_number(element, "uncertaintyWeight") for element in elements]
    if abs(sum(weights) - 1) > SUM_TOLERANCE or min(weights) < 0:
        raise InputError(
            f"the branch set with {counted(len(weights), 'weight')} has a total of "
            f"{sum(weights):g}. Give each from 0 to 1, and make them add up to 1."
        )
    return [
        _Branch(
            element.get("branchID", str(number)), weight / sum(weights), _files(element, folder)
        )
        for number, (element, weight) in enumerate(zip(elements, weights, strict=True), 1)
    ]


def _files(branch: Element, folder: Path) -> list[Path]:
    """Return a branch's files. Spaces part them, unless the whole text is one file's name."""
    text = (child(branch, "uncertaintyModel").text or "").strip().replace("\\", "/")
    is_one = "\n" not in text and text.lower().count(".xml") == 1
    return [folder / name for name in dict.fromkeys([text] if is_one else text.split())]
