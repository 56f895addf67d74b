"""Assets in one earthquake, and the loss at a given intensity."""

from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import towns
import xarray as xr
from scipy.stats import beta, dirichlet_multinomial
from tunnels import EXAMPLE, RATIOS, TABLE_1, combined, in_state, model, points

import geovuln
from geovuln import GeovulnWarning, InputError

M1 = TABLE_1["M1"]["soil C"]
DRAWS = 20_000
STEPS = np.array([0, *RATIOS])


def at_known_shaking(assets, fragility, **how):
    placed, same = geovuln.place_assets(assets), np.ones((len(assets), 1))
    shaking = xr.Dataset(
        {
            name: (("site", "measure"), v * same)
            for name, v in (("median", 0.6), ("tau", 0), ("phi", 0))
        },
        {"measure": ["PGA"], "lon": ("site", placed.lon), "lat": ("site", placed.lat)},
    )
    how = {"seed": 1, "fields": DRAWS, "loss_ratios": RATIOS, "correlation": "none"} | how
    return geovuln.simulate_losses(placed, None, shaking, fragility, **how)


def one_element():
    """Its mean loss, the variance of that over the curves, and the variance over its states."""
    known = combined().at("soil C", 0.6).squeeze()
    chance = known["probability"].to_numpy()
    spread = chance @ STEPS**2 - (chance @ STEPS) ** 2
    return chance @ STEPS, spread / (known["concentration"].item() + 1), spread


@pytest.mark.parametrize("assets", [points(9), points(1, number=9, value=9)], ids=["rows", "one"])
@pytest.mark.parametrize("draws", ["shared", "independent"])
@pytest.mark.parametrize("sample_damage", [False, True])
def test_the_total_has_the_moments_of_its_closed_form(assets, draws, sample_damage):
    mean, of_curves, of_states = one_element()
    by_curves = of_curves * (81 if draws == "shared" else 9)
    exact = by_curves + 9 * (of_states - of_curves) * sample_damage
    found = at_known_shaking(assets, combined(), fragility_draws=draws, sample_damage=sample_damage)
    loss = found.draws["loss"]
    assert abs(loss.mean() - 9 * mean) < 4 * loss.sem()
    assert loss.var() == pytest.approx(exact, rel=0.05)  # four standard errors
    if draws == "shared":
        assert found.variance_shares["fragility"] == pytest.approx(by_curves / exact, abs=0.01)


def test_a_sampled_element_is_in_exactly_one_state():
    found = at_known_shaking(points(), model(*M1, name="soil C"), sample_damage=True)
    seen = found.draws["loss"].round(6).value_counts(normalize=True).sort_index()
    assert seen.index.tolist() == STEPS.tolist()
    np.testing.assert_allclose(seen, in_state(*M1, 0.6), atol=4 * 0.5 / DRAWS**0.5)
    np.testing.assert_allclose(found.draws.filter(like="damage_").mean(), seen, atol=1e-5)
    # The mean is exact, but for the tables' interpolation.
    np.testing.assert_allclose(found.cells["damage"][:, 0], in_state(*M1, 0.6), atol=1e-4)


def test_loss_ratios_go_by_class_and_may_be_uncertain():
    assets, certain = points(2, **{"class": ["soil C", "soil D"]}), combined(weights=[1, 0])
    by_class = {"Soil C": [0.3, 0.3, 0.3], "default": [0, 0, 1]}
    found = at_known_shaking(assets, certain, loss_ratios=by_class, loss_ratio_cov=0.4).cells
    damaged, ruined = 1 - in_state(*M1, 0.6)[0], in_state(*TABLE_1["M1"]["soil D"], 0.6)[3]
    strength = 0.3 * 0.7 / 0.12**2 - 1
    exact = beta(0.3 * strength, 0.7 * strength)
    for name, value in (("mean", 0.3), ("std", 0.12), ("p95", exact.ppf(0.95))):
        # Sampling error is under 0.6 %.
        assert found[f"loss_{name}"][0] == pytest.approx(damaged * value, rel=0.02)
    assert (found["loss_mean"][1], found["loss_std"][1]) == pytest.approx((ruined, 0), abs=1e-4)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"loss_ratios": {"soil D": RATIOS}}, "no loss ratios for soil C"),
        ({"loss_ratios": {"soil C": [0.1]}}, "class 'soil C': there are 1 loss ratios"),
        ({"loss_ratio_cov": 0.6}, "too large for the ratio 0.75 of soil C, extensive"),
        ({"loss_ratio_cov": [0.1, 0.1]}, "one for each of minor"),
    ],
)
def test_faulty_loss_ratios_are_refused(how, message):
    with pytest.raises(InputError, match=message):
        at_known_shaking(points(), combined(), **how)


def town_assets():
    """The town's buildings, as an asset for each class at each cell's centre."""
    cells, classes = geovuln.populated_cells(towns.raster(towns.people())), towns.classes()
    stock = geovuln.disaggregate(cells, geovuln.fit_composition(classes)).to_numpy()
    return pd.concat(
        pd.DataFrame(
            {"lon": cells.lon, "lat": cells.lat, "number": own[cells.row, cells.col]}
        ).assign(**{"class": name, "cost": cost})
        for own, name, cost in zip(stock, classes["class"], classes["cost"], strict=True)
    ).reset_index(drop=True)


def asset_job(assets, **changes):
    job = towns.town_job(**changes)
    exposure = {"assets": assets, "zones": towns.zones(), "zone_field": "code"}
    return job | {"exposure": exposure | changes.get("exposure", {})}


def test_assets_give_the_losses_of_the_same_buildings_on_a_raster():
    both = {"fragility": ["sara", "hazus:MC"], "loss_ratio_cov": 0.3}
    fixed = {"survey": None, "concentration": np.inf}
    raster = geovuln.run(towns.town_job(exposure=fixed, vulnerability=both))
    assets = geovuln.run(asset_job(town_assets(), vulnerability=both))
    # The same fields and curves; only the rounding of float32 differs.
    np.testing.assert_allclose(assets.draws, raster.draws, rtol=1e-4)
    shared = ["buildings", "value", "loss_mean", "loss_p95", "damage_complete"]
    np.testing.assert_allclose(assets.zones[shared], raster.zones[shared], rtol=1e-4)
    assert assets.summary["variance_shares"] == pytest.approx(
        raster.summary["variance_shares"], abs=1e-4
    )


def test_results_go_to_the_assets_layer_whatever_the_workers(tmp_path):
    lines = [
        shapely.LineString([(260_000 + x, 6_340_000), (260_100 + x, 6_340_000)]) for x in (0, 100)
    ]
    table = {
        "ID": ["007", "008"],
        "Taxonomy": "MUR-H1-3",
        "number": 3,
        "Value": 9e5,
        "zone": "mine",
    }
    gpd.GeoDataFrame(table, geometry=lines, crs=32719).to_file(tmp_path / "pipes.gpkg")
    how = {"fragility": ["sara", "hazus:LC"], "sample_damage": True}
    job = asset_job(tmp_path / "pipes.gpkg", vulnerability=how, output={"report": True})
    result = geovuln.run(job, workers=2)
    assert result.draws.equals(geovuln.run(job, workers=1).draws)
    result.write(tmp_path / "out")
    layer = gpd.read_file(tmp_path / "out/results.gpkg", layer="assets")
    assert layer.geometry.tolist() == lines
    assert layer.loc[0, ["ID", "zone", "zone_2"]].tolist() == ["007", "01", "mine"]
    assert layer["loss_mean"].sum() == pytest.approx(result.summary["loss"]["mean"])
    np.testing.assert_allclose(layer.filter(like="damage_").sum(axis=1), 3, rtol=1e-6)
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert written == {"results.gpkg", "losses.csv", "summary.json", "report.html", "brief.pdf"}


def test_a_logic_tree_of_assets_gives_each_branchs_own_run(tmp_path):
    assets = town_assets()[::50].assign(number=2)
    tree = {"levels": [{"key": "vulnerability.sample_damage", "values": [False, True]}]}
    result = geovuln.run(asset_job(assets, output={"report": True}) | {"logic_tree": tree})
    sampled = geovuln.run(asset_job(assets, vulnerability={"sample_damage": True}))
    found = result.summary["logic_tree"]["choices"]["sample_damage"]["true"]["mean"]
    assert found == pytest.approx(sampled.summary["loss"]["mean"])
    result.write(tmp_path)
    assert "Logic tree" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": [1, -1]}, "row 1: value"),
        ({"value": 0}, "every value is 0"),
        ({"number": [0, 1]}, "row 0: number"),
        ({"number": [1, 1.5]}, "row 1: number .*whole numbers"),
        ({"lat": [-33, None]}, "row 1: it has no place"),
        ({"lat": [-33, 6_340_000]}, "row 1: it has no place"),
        ({"class": ["MUR-H1-3", "MUR-H1"]}, "no curve for the class 'MUR-H1'"),
        ({"amplification": [1, 130]}, "row 1: amplification"),
    ],
)
def test_faulty_assets_are_refused_by_row(change, message):
    rows = {"lon": [-71.55] * 2, "lat": -33.05, "class": "MUR-H1-3", "number": 1, "value": 1}
    with pytest.raises(InputError, match=message):
        geovuln.run(asset_job(pd.DataFrame(rows | change), vulnerability={"sample_damage": True}))


def test_a_long_line_and_assets_outside_the_area_are_told():
    assets = points(2).set_geometry(
        [shapely.LineString([(0, 0), (0.1, 0)]), shapely.Point(3, 3)], crs=4326
    )
    with pytest.warns(GeovulnWarning) as told:
        placed = geovuln.place_assets(assets, area=[-1, -1, 1, 1])
    assert placed.lon.tolist() == [0.05]
    assert ["split it" in str(told[0].message), "leaves out 1" in str(told[1].message)] == [
        True
    ] * 2


def test_the_tunnels_loss_curve_matches_the_dirichlet_multinomial():
    found, both = geovuln.run(EXAMPLE / "job.toml").at_intensity, combined("likelihood")
    counts = np.array([each for each in product(range(6), repeat=4) if sum(each) == 5])
    chances = []
    for soil, g in (("soil C", 0.6), ("soil D", 0.78)):
        known = both.at(soil, g).squeeze()
        alpha = (known["probability"] * known["concentration"]).to_numpy()
        chances.append(dirichlet_multinomial.pmf(counts, alpha, 5))
    loss, chance = np.add.outer(*[5e5 * counts @ STEPS] * 2).ravel(), np.outer(*chances).ravel()
    exact = (loss >= found["loss"].to_numpy()[:, None] - 1e-3) @ chance
    # 1,000 sets of curves, each of whose loss curves strays by up to 0.2.
    np.testing.assert_allclose(found["exceedance"], exact, atol=4 * 0.2 / 1000**0.5)
    assert found["mean_loss"].sel(intensity=0.6) == pytest.approx(loss @ chance, rel=1e-4)
    assert (found["exceedance_band"].diff("percentile") >= 0).all()


def test_one_elements_bands_are_quantiles_of_its_beta():
    two = geovuln.combine_fragility([model([0.4], 0.5), model([0.7], 0.6)], classes="A")
    assets = geovuln.place_assets(points(**{"class": "A"}))
    found = geovuln.loss_at_intensity(assets, None, 0.5, two, seed=1, draws=5000, loss_ratios=[1])
    g = found["intensity"].to_numpy()[5:40]
    known = two.at("A", g)
    a, b = (known["probability"] * known["concentration"]).to_numpy().T[::-1]
    exact = beta.ppf(found["percentile"].to_numpy()[:, None] / 100, a, b)
    # A stratum is 0.12 deviations wide, and a deviation is at most 0.2.
    np.testing.assert_allclose(found["mean_loss_band"][:, 5:40], exact, atol=0.025)
    np.testing.assert_allclose(
        found["model_mean_loss"][0, 5:40], in_state([0.4], 0.5, g)[:, 1], atol=1e-4
    )


def test_a_rasters_loss_at_a_given_intensity_is_written(tmp_path):
    given = {"PGA": 0.4, "SA(0.3)": 1.0, "sa(1)": 0.3}
    job = towns.town_job(exposure={"concentration": np.inf}, output={"intensity": given})
    result, classes = geovuln.run(job), towns.classes()
    result.write(tmp_path)
    curves = geovuln.read_fragility("sara").of_classes(classes["class"])
    ratios = [
        in_state(c.medians, c.betas, g)[1:] @ [0.02, 0.1, 0.5, 1]
        for c, g in zip(curves, given.values(), strict=True)
    ]
    exact = result.maps["buildings"].sum(["x", "y"]).to_numpy() @ (classes["cost"] * ratios)
    means = pd.read_csv(tmp_path / "loss_by_intensity.csv", index_col="intensity")
    assert means.loc[0.4, "mean_loss"] == pytest.approx(exact, rel=2e-3)
    curve = pd.read_csv(tmp_path / "loss_curve.csv")
    assert np.trapezoid(curve["exceedance"], curve["loss"]) == pytest.approx(exact, rel=0.01)
    job["output"]["intensity"] = 0.4
    with pytest.raises(InputError, match=r"output.intensity: .*Give the shaking on each"):
        geovuln.run(job)
