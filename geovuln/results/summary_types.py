"""The keys of a run's summary, and the type of each. At run time these are plain dictionaries."""

from typing import Any, NotRequired

# Before Python 3.12, pydantic cannot check a dictionary against the standard library's TypedDict.
from typing_extensions import TypedDict

from geovuln.results.built_up_facts import BuiltUpFacts
from geovuln.results.earthquake_types import IntensityFacts, ShakingChoices, StationFacts
from geovuln.results.event_facts import EventFacts
from geovuln.results.mix_facts import MixFacts
from geovuln.results.retrofit_facts import RetrofitFacts
from geovuln.results.survey_reach import SurveyReach


class Distribution(TypedDict):
    """A total's mean, standard deviation, and 5th, 50th and 95th percentiles."""

    mean: float
    std: float
    p05: float
    p50: float
    p95: float


class Spread(TypedDict):
    """What only draws can tell. Each figure is None if they are too few for it."""

    std: float | None
    p05: float | None
    p50: float | None
    p95: float | None


class Statistics(Spread):
    """A total's exact mean, and its spread over the draws."""

    mean: float
    standard_error: float  # of the mean, and so 0 unless the fields were given


class FatalityStatistics(Statistics):
    """An earthquake's deaths, with the chance of each order of magnitude, such as "10–100"."""

    magnitudes: dict[str, float]


class EmpiricalToll(TypedDict):
    """The deaths by USGS PAGER's empirical rates, and their range."""

    p05: float
    p50: float
    p95: float


class Uncovered(TypedDict):
    """The cells and people that the hazard does not reach. They are in no total."""

    cells: int
    population: float


class ClassMortality(TypedDict):
    """What turns one class's damage into deaths."""

    material: str
    rate_of: str  # the material or class whose rate is used
    rate: float  # the mean share of a collapsed building's occupants who die
    source: str  # where that rate comes from
    collapse: float  # the share of complete damage that is collapse


class CasualtyAssumptions(TypedDict):
    """What the count of deaths assumes."""

    indoors: float  # the share of the `people` who are inside
    people: str  # "residents", or the exposure's own count for "night", "day" or "transit"
    local_hour: float | None
    method: str  # where the shares of collapse come from, in words
    calibrated: bool
    functions: str | None  # the name of the fatality functions, if there are any
    classes: dict[str, ClassMortality]


class CostLoss(TypedDict):
    """The value of one type of cost, and its mean loss."""

    value: float
    mean: float


class ClassModels(TypedDict):
    """What one class's curves are made from."""

    measure: str  # that of the first model that has the class
    measures: dict[str, float]  # the weight of the curves on each measure; they sum to 1
    weights: dict[str, float]  # by model; they sum to 1
    observed: float  # the buildings whose observed damage updated the curves
    observed_counts_as: float  # fewer, if they share an error in their shaking


class SpectrumCheck(TypedDict):
    """How the shaking suits Hazus's curves on PGA. What could not be checked is None."""

    reference: float  # the ratio SA(1.0) / PGA that the curves were made for
    ratio: float | None  # the shaking's own, where the damage is
    loss_factor: float | None  # the curves' mean loss, over that of the rescaled curves
    is_far: bool | None


class FragilitySummary(TypedDict):
    """The models of each class and, for hazard curves, the annual loss under each model alone."""

    classes: dict[str, ClassModels]
    annual_loss_by_model: dict[str, float] | None
    hazus_spectrum: SpectrumCheck | None
    model_error: bool  # whether the curves' own error is drawn


class VarianceShares(TypedDict):
    """The share of the loss's variance that each source causes. With no draws, it is empty."""

    shaking: NotRequired[float]
    composition: NotRequired[float]
    interaction: NotRequired[float]  # of the shaking and the mix of classes
    fragility: NotRequired[float]  # only where curves or loss ratios are drawn
    damage_states: NotRequired[float]  # only where damage states are drawn
    model_error: NotRequired[float]  # only where the curves' own error is drawn
    value: NotRequired[float]  # only where the value has a spread


class SurveyCounts(TypedDict):
    """The surveyed buildings, and the homes that tie between classes or that fit none."""

    buildings: int
    tied: int
    unclassed: int
    not_homes: NotRequired[int]  # only where the survey tells the buildings' use
    effective: NotRequired[int]  # only with sampling weights: the homes that the survey is worth


class LogScores(TypedDict):
    """How well a mix by zone, and one mix for the region, predict the survey. Higher is better."""

    zonal: float
    regional: float
    standard_error: float  # of their difference


class ZonalFit(TypedDict):
    """The fit of a mix of classes to each zone."""

    concentration: float  # the region's mix counts as this many buildings in each zone
    log_scores: LogScores


class SurveyAdvice(TypedDict):
    """What more surveying would give."""

    more_surveyed: int  # the number of further buildings that the advice is for
    gain: float  # the share of the mix's variance that they would remove, in the best zone
    tie_causes: dict[str, int]  # by attribute, the tied buildings that recording it could settle
    recording_gain: dict[str, float]  # by attribute, the share that recording it would remove
    reach: SurveyReach | None  # None if no surveyed home has a place


class TreeVarianceShares(TypedDict):
    """The share of a logic tree's variance that each source causes."""

    levels: dict[str, float]
    level_interactions: dict[str, float]
    within_branches: VarianceShares


class TreeChoice(Distribution):
    """The loss over all the branches that make one choice, with that choice's weight."""

    weight: float
    fatalities: NotRequired[Distribution]


class TreeSummary(TypedDict):
    """A logic tree's results, with its branches mixed by their weights."""

    branches: int
    portfolios: int
    reference: str  # the name of the branch that the curves are normalised to
    loss: Distribution
    fatalities: NotRequired[Distribution]
    variance_shares: TreeVarianceShares
    choices: dict[str, dict[str, TreeChoice]]  # by level, then by choice


class Checksum(TypedDict):
    """An input file: the job key that names it, its path and its SHA-256."""

    key: str
    path: str
    sha256: str


class UsedPart(TypedDict):
    """What a column or attribute was read as, and what it is per or how it was converted."""

    meaning: str
    how: str


class InputAccount(TypedDict):
    """What became of each column or attribute of one input."""

    key: str
    file: str
    used: dict[str, UsedPart]
    unused: dict[str, str]
    notes: list[str]


class Summary(TypedDict):
    """The totals, warnings and provenance of a run: the type of `Result.summary`.

    A summary is an ordinary `dict` of JSON values. This class only tells editors and type checkers
    its keys. Every key is always there, and is None where it does not apply to the job. The file
    summary.json has the same keys, and also `files`. Money is in the unit of the job's costs.

    Attributes
    ----------
    format_version : int
        The version of the format of the results.
    version : str
        The version of geovuln.
    cells : int
        The number of populated cells. It is 0 for a run on assets.
    assets : int
        The number of assets. It is 0 for a run on a population.
    country : str or None
        The ISO code of the stated country, or else of the main one that the sites are in.
    population : float or None
        The people in the cells. It is None for a run on assets.
    built_up : dict or None
        How the job's `built_up` spread the people: the `cell_size` and `coarse_cell_size` in
        metres, the `people_on_built`, those spread evenly (`people_unbuilt` and `people_beyond`),
        and the counts of any `footprints`.
    uncovered : dict
        The `cells` and `population` that the hazard does not reach. They are in no total.
    buildings : float
        The mean number of buildings. For assets, it counts the elements.
    value : float or None
        Their mean value. It is None for assets with no costs, and so are `loss` and `annual_loss`.
    stock_figures : dict
        The ratios by which to judge the exposure: `people_per_km2` around the median person,
        `people_per_building`, `value_per_person` and `value_per_building`. Each may be None.
    composition : dict
        Each class's posterior mean share of the buildings. With a mix by zone, or with assets,
        it is the class's share of the mapped buildings.
    earthquake : dict or None
        For a rupture, what the shaking was predicted with: its `tectonic` setting, and in words
        that `setting`, the `models`, the `ground`, and what was `assumed` of the rupture.
    intensity : dict or None
        The macroseismic intensity: the `measure` that it was found from, and the `lowest` and
        `highest` on its map. `people` counts those in each degree of the map, and
        `people_expected` those who feel each degree on average. Both are None for assets with no
        people. `intensity` is None for hazard curves, and if no measure of the hazard tells it.
    stations : dict or None
        The numbers of `instruments` and `felt_reports` used, and of those left out. `measures` has
        each measure's `bias`, and its errors before and after conditioning. `models` has each
        ground-motion model's `prior` and its `weight` given the records.
    draws : int
        The number of draws. It is 0 for a run of the means alone.
    loss : dict or None
        The earthquake's total loss: `mean`, `std`, and the percentiles `p05`, `p50` and `p95`.
        The mean is exact, so its `standard_error` is 0, unless the job gives its own fields or an
        event set. The other four come from the draws, and
        are None if there are none. `loss` is None for a run on hazard curves.
    annual_loss : dict or None
        For a run on hazard curves or an event set, the loss in an average year, with the keys of
        `loss`.
    event_set : dict or None
        For an event set, the total's `return_periods` as in return_periods.csv, the number of
        `events` drawn and their largest relative `sampling_error`. `drivers` has the shares of
        each source, magnitude and distance, in the annual loss and in the events beyond
        `driver_years`. `description`, `models`, `ground` and `years` tell what the set is.
    loss_by_type : dict
        The `value` and the `mean` loss of each cost, where several have their own functions.
        Otherwise it is empty.
    damage : dict or None
        The mean number of buildings in each damage state. It is None for a run on hazard curves
        or on loss-ratio functions.
    damage_statistics : dict or None
        For each state in `damage`, its number of buildings with the keys of `loss`.
    annual_fatalities : dict or None
        The deaths in an average year, with the keys of `loss`.
    fatalities : dict or None
        The earthquake's deaths, with the keys of `loss`. Its `magnitudes` has the chance of each
        order of magnitude.
    pager_fatalities : dict or None
        A second opinion: the deaths by USGS PAGER's empirical rates for the country, on the run's
        map of intensity, as `p05`, `p50` and `p95`. It is None if the run counts no deaths, or has
        no country or no people by degree.
    collapsed : dict or None
        The buildings that collapse in the earthquake, with the keys of `loss`.
    displaced : dict or None
        The residents of extensively or completely damaged homes, with the keys of `loss`.
    sampling_error : dict
        How much other draws would move the `std`, `p05`, `p50` and `p95` of each total, such as
        `loss`, `fatalities` or `damage_complete`. An error is None where the draws are too few to
        tell it. With no draws, the dictionary is empty.
    casualties : dict or None
        What the count of deaths assumes. `people` is "residents", or the time of day whose people
        the exposure counts, and `indoors` is the share of them who are inside. `classes` has each
        class's `material`, `rate_of`, `rate`, `source` and `collapse`. It is empty if the deaths
        come from the fatality `functions` that are named. `method` says where the shares of
        collapse come from, and `calibrated` whether that is past earthquakes. `local_hour` is the
        job's, or None.
    fragility : dict
        `classes` has, for each class, the `weights` of its models, the weights of its intensity
        `measures`, the first model's `measure`, the number of buildings `observed`, and the number
        that they count as against the models (`observed_counts_as`).
        `annual_loss_by_model` has the annual loss under each model alone, and is None for an
        earthquake. `hazus_spectrum` is None unless Hazus's curves on PGA are used. It has the
        shaking's `ratio` SA(1.0) / PGA, Hazus's `reference` for it, whether the one `is_far` from
        the other, and the `loss_factor` that this causes. `model_error` tells whether the curves'
        own error is drawn.
    variance_shares : dict
        The shares of the loss's variance due to `shaking`, `composition` and their `interaction`.
        It also has `fragility`, `damage_states`, `model_error` and `value`, where those are drawn.
        With no draws, it is empty.
    survey : dict or None
        The numbers of surveyed `buildings`, of those `tied` between classes, and of those
        `unclassed`. If it tells their use, `not_homes` are left out of the mix. With sampling
        weights, it is worth `effective` homes that are picked with equal chances.
    by_zone : dict or None
        For a mix by zone. `concentration` is the number of buildings that the region's mix counts
        as in each zone. `log_scores` has the cross-validated scores `zonal` and `regional`, and
        the `standard_error` of their difference.
    mix : dict or None
        The `kind` of mix: "surface", "region" or "zone". `surface` has a surface's `range_km`,
        `strength`, `block_km`, `log_scores`, `uses_rasters` and `far_share`, as in `MixSurface`.
        `known_buildings` has a count's `error`, and its `areas` as in `KnownBuildings`. Where the
        mix varies, `certainty` is the people's mean of mix_certainty.tif, and `dominant_classes`
        gives each class's code in dominant_class.tif. It is None for assets.
    survey_advice : dict
        Surveying `more_surveyed` further buildings, in the best zone, would remove the share
        `gain` of the variance that the mix causes. `tie_causes` counts, for each attribute, the
        tied buildings that recording it could settle. `recording_gain` has the share of that
        variance that recording it would remove. `reach` has the `far_share` of the people who live
        over `far_km` from any surveyed home, and their `median_km`. It is None with no places.
    retrofit : dict or None
        The retrofit `options`, the name of the `best`, what they are `ranked_by`, and whether their
        savings are `annual`. Each option has its keys, the `buildings` that it retrofits, their
        `cost`, its best `zones`, and whether it `is_worse`. Its `loss_avoided`,
        `fatalities_avoided` and `benefit_cost` each have a `mean`, `p05`, `p50` and `p95`.
    logic_tree : dict or None
        The numbers of `branches` and `portfolios`, the `reference` branch, the weighted `loss` and
        any `fatalities`, and the loss for each level's `choices`. Its `variance_shares` has
        `levels`, `level_interactions` and `within_branches`.
    warnings : list of str
        Every message: first what may make the result wrong, then the `assumptions`.
    assumptions : list of str
        The lesser `warnings`: sound choices that were made for you, and doubts that the ranges
        hold.
    job : dict
        The job, with absolute paths and its defaults. `run` takes it as it is, unless an input was
        in memory.
    checksums : list of dict
        The job `key`, `path` and `sha256` of each input file.
    account : list of dict
        For each input, its job `key` and its `file`. `used` has the `meaning` of each column that
        was read, and `how` it was converted. `unused` has the other columns, with any reason.
        `notes` tells of rows that were picked or skipped.

    See Also
    --------
    Result : What `run` returns.
    """

    format_version: int
    version: str
    cells: int
    assets: int
    country: str | None
    population: float | None
    built_up: BuiltUpFacts | None
    uncovered: Uncovered
    buildings: float
    value: float | None
    stock_figures: dict[str, float | None]
    composition: dict[str, float]
    earthquake: ShakingChoices | None
    intensity: IntensityFacts | None
    stations: StationFacts | None
    draws: int
    loss: Statistics | None
    annual_loss: Statistics | None
    event_set: EventFacts | None
    loss_by_type: dict[str, CostLoss]
    damage: dict[str, float] | None
    damage_statistics: dict[str, Statistics] | None
    annual_fatalities: Statistics | None
    fatalities: FatalityStatistics | None
    pager_fatalities: EmpiricalToll | None
    collapsed: Statistics | None
    displaced: Statistics | None
    sampling_error: dict[str, Spread]
    casualties: CasualtyAssumptions | None
    fragility: FragilitySummary
    variance_shares: VarianceShares
    survey: SurveyCounts | None
    by_zone: ZonalFit | None
    mix: MixFacts | None
    survey_advice: SurveyAdvice
    retrofit: RetrofitFacts | None
    logic_tree: TreeSummary | None
    warnings: list[str]
    assumptions: list[str]
    job: dict[str, Any]
    checksums: list[Checksum]
    account: list[InputAccount]
