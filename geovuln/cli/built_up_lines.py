"""The lines of `geovuln check` on how the people are spread over what is built."""

from collections.abc import Iterator

from geovuln.common.formatting import amount
from geovuln.errors import counted
from geovuln.job.study import Study
from geovuln.results.built_up_facts import built_up_facts


def built_up_rows(study: Study) -> Iterator[tuple[str, str]]:
    """Yield a label and a text for each line, and nothing if the job has no `built_up`."""
    facts = built_up_facts(study)
    if facts is None:
        if study.job.exposure.built_up is not None:
            yield "Built up", "not used: see the warning"
        return
    coarse = facts["coarse_cell_size"]
    sources = "census polygons" if coarse is None else f"cells of {coarse:,.0f} m"
    yield "Built up", f"people moved from {sources} to cells of {facts['cell_size']:,.0f} m"
    people = (
        (facts["people_on_built"], "by what is built"),
        (facts["people_unbuilt"], "evenly, where too little is built"),
        (facts["people_beyond"], "evenly, beyond the raster"),
    )
    yield "  placed", "; ".join(f"{amount(count)} {how}" for count, how in people if count)
    if footprints := facts["footprints"]:
        homes = counted(footprints["buildings"], "possible home")
        storeys = f"{footprints['with_storeys']:,} with storeys or a height"
        yield "  footprints", f"{homes}, {storeys}; {footprints['not_homes']:,} marked as not homes"
