"""Efficiency by head, groups of terms, water in transit at the end, and loops without a pump."""

import numpy as np
import pytest
from pytest import approx

import forebay as fb
from examples import case, dam, monthly
from real_rivers import with_every_key

METHODS = [{}, {"method": "nlp"}, {"method": "lshade", "seed": 1, "evaluations": 20_000}]
HUMP = {"points": [[40, 0.7], [60, 0.9], [70, 0.6]]}


@pytest.mark.parametrize(
    ("head", "share"), [(10, 0.7), (50, 0.8), (60, 0.9), (65, 0.75), (99, 0.6)]
)
def test_the_efficiency_follows_its_table_and_is_level_beyond_it(head, share):
    system = dam(plant={"capacity": 500, "efficiency": HUMP, "head": head})
    power = fb.simulate(system, {"A": 100}).power.to_numpy()
    assert power == approx(9.81e-3 * 100 * head * share)


@pytest.mark.parametrize("settings", [*METHODS, {"method": "dp"}])
def test_a_lake_is_held_at_the_head_of_the_best_efficiency(settings):
    """Above 60 m the efficiency falls so fast that more head gives less power."""
    system = dam(
        {"start": "2020-01-01", "step": "day", "periods": 8},
        plant={"capacity": 500, "efficiency": HUMP, "tailwater": 0},
        storage={"initial": 30, "max": 60, "final": 30},
        level_curve={"polynomial": [30, 1]},
    )
    result = fb.solve(system, **settings)
    assert result.objective == approx(9.81e-3 * 100 * 60 * 0.9 * 8 * 0.024, rel=2e-3)
    assert result.objective <= result.bound <= 1.03 * result.objective


def test_an_efficiency_may_be_a_table_in_percent(tmp_path):
    (tmp_path / "e.csv").write_text("head,percent\n40,70\n60,90\n70,60\n")
    table = {"file": tmp_path / "e.csv", "x": "head", "y": "percent"}
    with pytest.raises(fb.InputError, match=r"efficiency: must give shares.*factor = 0\.01"):
        dam(plant={"capacity": 500, "efficiency": table, "head": 50})
    system = dam(plant={"capacity": 500, "efficiency": table | {"factor": 0.01}, "head": 50})
    assert fb.simulate(system, {"A": 100}).power.to_numpy() == approx(9.81 * 5 * 0.8)


@pytest.mark.parametrize("efficiency", [1.2, 0, "high", [[1, 1]], {"polynomial": [1]}, {"pts": 1}])
def test_a_bad_efficiency_is_refused_in_its_place(efficiency):
    with pytest.raises(fb.InputError, match=r"reservoirs\.A\.outlets\.out\.plant\.efficiency"):
        dam(plant={"capacity": 500, "efficiency": efficiency, "head": 50})


def two_lakes(term, **reach):
    """Water is worth 1 in either lake, and 0.5 more if it is released."""
    upper = {"inflow": 5, "downstream": "B", "storage": {"initial": 50, "max": 100}}
    return fb.System(
        time={"periods": 6},
        objective={"maximize": ["benefit", {"term": "final_storage"} | term]},
        reservoirs={
            "A": upper | reach | {"outlets": {"out": {"benefit": 0.5, "max": 5}}},
            "B": {"storage": {"initial": 0, "max": 100}},
        },
    )


@pytest.mark.parametrize("settings", [*METHODS, METHODS[-1] | {"window": 3}])
@pytest.mark.parametrize("reach", [{"delay": 2}, {"delay": 9}, {"routing": [0.2, 0.3, 0, 0.5]}])
def test_water_in_transit_counts_as_with_no_delay(reach, settings):
    result = fb.solve(two_lakes({"in_transit": True}, **reach), **settings)
    assert result.releases.to_numpy() == approx(5, rel=1e-3)
    assert (result.objective, result.bound) == approx((95, 95), rel=1e-4)


def test_water_in_transit_counts_only_where_it_will_arrive():
    flows = {"A": [5] * 6}
    values = [
        fb.simulate(two_lakes(term, delay=2), flows).terms[1]
        for term in ({}, {"in_transit": True, "site": "A"}, {"in_transit": True, "site": "B"})
    ]
    assert values == approx([70, 50, 30])


def town_with_reuse(**reuse):
    """The town returns half of its water, and up to 2 of that can go back to the lake."""
    supply = {"to": "Works", "demand": 6, "loss": 0.5}
    return fb.System(
        time={"periods": 4},
        objective={"minimize": {"term": "supply_deficit", "exponent": 1, "scale": 1}},
        reservoirs={
            "Lake": {"inflow": 3, "storage": {"initial": 0, "max": 9}, "outlets": {"town": supply}},
            "Works": {
                "storage": {"initial": 0, "max": 1},
                "outlets": {"reuse": {"to": "Lake"} | reuse},
            },
        },
    )


@pytest.mark.parametrize("settings", METHODS)
def test_an_outlet_with_a_max_closes_a_loop(settings):
    result = fb.solve(town_with_reuse(max=2), **settings)
    assert (result.feasible, result.objective, result.bound) == (
        True,
        approx(4, rel=1e-3),
        approx(4),
    )


def test_a_rule_sends_water_round_such_a_loop():
    result = fb.simulate(town_with_reuse(max=2), policy=lambda state: {})
    assert result.feasible
    assert result.releases["Works", "reuse"].sum() > 0


@pytest.mark.parametrize("reuse", [{}, {"max": 2, "to": "Works"}])
def test_a_loop_without_a_max_or_to_its_own_site_is_refused(reuse):
    with pytest.raises(fb.InputError, match="runs in a loop"):
        town_with_reuse(**reuse)


def test_a_loop_whose_max_stands_for_none_is_doubted():
    assert not fb.check(town_with_reuse(max=2)).warnings
    assert "Give its real capacity" in fb.check(town_with_reuse(max=1e9)).warnings[0]


def test_a_plant_on_a_loop_without_a_pump_is_doubted():
    system = fb.System(with_every_key(1)).replace({"reservoirs.Dam.outlets.pumps.pump": None})
    doubts = [text for text in fb.check(system).warnings if "loop that has no pump" in text]
    assert [text.partition(":")[0] for text in doubts] == ["Store"]


def test_san_diego_needs_no_false_pumps():
    pumped = case("san-diego").replace({"time.periods": 60})
    plain = pumped.replace({"reservoirs.*.outlets.*.pump": None})
    assert not any(outlet.pump for outlet in plain.compiled.outlets)
    result = fb.solve(plain)
    assert (result.status, result.objective) == ("optimal", approx(fb.solve(pumped).objective))


@pytest.fixture(scope="module")
def grouped():
    """Nine terms, in two groups and one that stands alone."""
    document = with_every_key(1)
    groups = [None, "supply", "supply", *["lakes"] * 6]
    for term, group in zip(document["objective"]["maximize"], groups, strict=True):
        term["group"] = group
    return fb.System(document)


def test_a_group_changes_no_optimum_and_is_one_row_of_the_summary(grouped):
    result, plain = fb.solve(grouped), fb.solve(fb.System(with_every_key(1)))
    assert (result.objective, result.terms) == (plain.objective, plain.terms)
    assert "maximize energy + supply + lakes" in str(result)
    assert "supply (2 terms)" in str(result)


@pytest.mark.parametrize(
    "settings",
    [
        {"points": 6},
        {"method": "nsga2", "evaluations": 6000, "seed": 1},
        {"family": "rule-curve", "evaluations": 1500, "seed": 1},
    ],
)
def test_a_group_is_one_objective_of_a_front(grouped, settings, tmp_path):
    loose = {"constraints": None, "reservoirs.*.outflow": None, "reservoirs.*.level": None}
    front = fb.pareto(grouped.replace(loose), **settings)
    assert front.terms == ["energy", "supply", "lakes"]
    assert len(front.points) > 1
    values = front.objectives.to_numpy()
    assert values.sum(axis=1) == approx([point.objective for point in front.points])
    assert values[:, 1] == approx([-10 * p.terms[1] - 20 * p.terms[2] for p in front.points])
    assert not any((other > own).all() for own in values for other in values)
    front.report(tmp_path)
    assert fb.load_front(tmp_path).objectives.equals(front.objectives)


def test_a_long_list_of_terms_is_cut_to_the_greatest():
    terms = [{"term": "energy", "name": f"t{k}", "weight": k} for k in range(1, 31)]
    text = str(fb.solve(dam().replace({"objective.maximize": terms})))
    assert text.split()[2] == "Schedule"
    assert all(words in text for words in ("a weighted sum of 30 terms", "t23", "22 smaller terms"))
    assert "t22" not in text


def test_reliability_is_also_given_for_most_of_the_demand():
    outlets = {"out": {"demand": 100, "plant": {"capacity": 100, "coefficient": 8, "head": 50}}}
    system = dam({"start": "2020-01-01", "step": "day", "periods": 4}, outlets=outlets)
    row = fb.simulate(system, {"A": np.array([100, 95, 80, 79])}).indices.loc["demand"].iloc[0]
    shares = row[["time_reliability", "time_reliability_95", "time_reliability_80"]]
    assert shares.tolist() == [0.25, 0.5, 0.75]


def test_the_arcs_of_a_network_stay_on_the_page():
    sites = {f"R{k}": {"downstream": f"R{k + 1}"} for k in range(15)}
    sites["R0"] |= {"inflow": 1, "outlets": {"canal": {"to": "R15", "benefit": 1}}}
    sites["R15"] = {"outlets": {"back": {"to": "R0", "max": 1}}}
    figure = fb.System(
        time={"periods": 1}, objective={"maximize": "benefit"}, reservoirs=sites
    ).plot()
    figure.draw_without_rendering()
    arcs = [text.arrow_patch for text in figure.axes[0].texts if text.arrow_patch]
    corners = [corner for arc in arcs for corner in arc.get_window_extent().corners()]
    assert len(arcs) == 2
    assert all(figure.axes[0].bbox.contains(*corner) for corner in corners)


def test_a_blank_firm_power_is_no_limit_and_allows_pumping(tmp_path):
    table = tmp_path / "firm.csv"
    rows = (f"2024-01-01 0{hour}:00,{firm}\n" for hour, firm in enumerate(["", "", 10, 10]))
    table.write_text("date,firm\n" + "".join(rows))
    machine = {"capacity": 100, "efficiency": 0.9, "head": 200, "price": [10, 10, 100, 100]}
    upper = {"downstream": "Lower", "storage": {"initial": 0, "max": 1}}
    lower = {
        "storage": {"initial": 2, "max": 3},
        "outlets": {"p": {"to": "Upper", "pump": machine}},
    }
    system = fb.System(
        time={"start": "2024-01-01", "step": "hour", "periods": 4},
        units={"volume": "hm3", "flow": "m3/s"},
        objective={"maximize": "energy"},
        constraints={"firm_power": {"file": table, "column": "firm", "blank": "none"}},
        reservoirs={"Upper": upper | {"outlets": {"t": {"plant": machine}}}, "Lower": lower},
    )
    for own in (system, fb.load(system.save(tmp_path / "system.toml"))):
        result = fb.solve(own)
        assert result.status == "optimal"
        assert result.power.sum(axis=1).tolist()[:2] == approx([-100, -100])


def test_a_replaced_target_has_none_of_the_old_blanks(tmp_path):
    table = tmp_path / "goal.csv"
    table.write_text("date,goal\n2001-01,3\n2001-02,\n2001-03,\n2001-04,3\n")
    target = {"file": table, "column": "goal", "blank": "none"}
    term = {"term": "shortfall", "of": "release", "site": "A", "target": target}
    lake = {"storage": {"initial": 50, "max": 100}, "outlets": {"o": {}}}
    system = monthly(4, {"minimize": [term]}, A=lake)
    assert fb.simulate(system, {"A": 0}).objective == 6
    assert fb.simulate(system.replace({"objective.minimize.1.target": 5}), {"A": 0}).objective == 20


def test_volumetric_reliability_is_by_volume_in_every_table():
    system = fb.System(
        time={"start": "2001-01-01", "step": "month", "periods": 2},
        units={"volume": "hm3", "flow": "m3/s"},
        objective={"minimize": "supply_deficit"},
        reservoirs={
            "A": {"storage": {"initial": 90, "max": 100}, "outlets": {"o": {"demand": 10}}}
        },
    )
    result = fb.simulate(system, {"A": [10, 0]})
    for table in (result.indices, fb.scenarios(system, {"a": result}).table):
        assert table["volumetric_reliability"].item() == approx(31 / 59)
