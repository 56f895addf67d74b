"""Reading a source model from NRML, a logic tree or a GIS layer."""

from geovuln.hazard.sources.building import ModelBuilder
from geovuln.hazard.sources.model import SourceModel
from geovuln.io.files import AnyPath, check_options, format_suffix, reading
from geovuln.io.hazard.nrml_sources import add_sources
from geovuln.io.hazard.source_layers import add_layer
from geovuln.io.hazard.source_trees import files_of_tree
from geovuln.io.xml import read_xml


def read_sources(path: AnyPath) -> SourceModel:
    """Read a source model: where earthquakes happen, how large they are and how often.

    Use it for losses by return period. geovuln does not estimate a source model, so take one that
    has been published for your region.

    Parameters
    ----------
    path : str, path-like or File
        A source model in NRML 0.4 or 0.5, with point, multi-point, area, simple-fault,
        complex-fault or characteristic sources. Or a logic tree whose branches are such files. Or
        a GIS layer of polygons, fault lines or points, with rates in its columns.

    Returns
    -------
    SourceModel
        The sources with their yearly rates. For a logic tree, these are the weighted mean.

    Raises
    ------
    InputError
        If the file has a kind of source, rate or branch that is not read, or a source's geometry or
        rates are impossible.

    See Also
    --------
    read_events : Read a list of ruptures with their rates.
    """
    builder = ModelBuilder()
    with reading(path) as file:
        if format_suffix(path) not in (".xml", ".nrml"):
            add_layer(builder, path)
            return builder.model()
        check_options(path)
        root = read_xml(path)
        if root.find(".//logicTreeBranchSet") is None:
            add_sources(builder, root)
        for branch in files_of_tree(root, file.parent):
            with reading(branch.path):
                add_sources(builder, read_xml(branch.path), branch.branches, branch.weight)
        return builder.model()
