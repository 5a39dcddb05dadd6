"""Rules by zones, against calculations by hand."""

import numpy as np
import pytest
from pytest import approx

import forebay as fb
from examples import case, monthly
from supply_rivers import random_supply_river

FILE = """
format = 1
kind = "rule"
family = "zones"
volume_unit = "hm3"
flow_unit = "m3/s"

[zones.drought]
storage = ["East", "West"]
below = [{ monthly = [120, 130, 100, 100, 100, 100, 100, 100, 100, 100, 100, 110] }, 60]
supply.Town.use = [0.75, 0.5]
target.river = [0.5, 0.25]
"""


def two_lakes(periods=8):
    def lake(storage):
        return {
            "storage": {"initial": storage, "max": 100},
            "level_curve": {"points": [[0, 200], [100, 250]]},
            "downstream": "Gauge",
            "outlets": {"tunnel": {"to": "Town"}},
        }

    river = {"term": "shortfall", "name": "river", "of": "outflow", "site": "Gauge", "target": 8}
    town = {"spillway": False, "outlets": {"use": {"to": "outside", "demand": 12, "max": 12}}}
    objective = {"minimize": ["supply_deficit", river]}
    system = monthly(periods, objective, East=lake(100), West=lake(50), Town=town, Gauge={})
    return system.replace({"time.start": "2001-01-01"})


@pytest.fixture
def typed(tmp_path):
    (tmp_path / "typed.toml").write_text(FILE)
    return fb.load_rule(tmp_path / "typed.toml")


def zones(**keys):
    drought = {"storage": ["East", "West"], "below": [100], "supply": {"Town": {"use": [0.5]}}}
    drought = {key: own for key, own in (drought | keys).items() if own is not None}
    return fb.Rule("zones", volume_unit="hm3", level_unit="m", zones={"drought": drought})


def test_two_boundaries_on_two_lakes(typed):
    run = typed.apply(two_lakes(9))
    # In February the lakes are on the boundary, which counts as above it.
    stored = np.array([150, 130, 110, 90, 77, 64, 51, 43, 35, 27])
    assert run.zones["drought"].tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert run.releases["Town", "use"].tolist() == approx([12] * 3 + [9] * 3 + [6] * 3)
    assert run.spill["Gauge"].tolist() == approx([8] * 3 + [4] * 3 + [2] * 3)
    assert run.storage["East"].to_numpy() == approx(stored * 2 / 3)
    assert run.storage["West"].to_numpy() == approx(stored / 3)
    assert run.terms == approx((3 / 16 + 3 / 4, 3 * 4 + 3 * 6))


def yearly_system():
    return two_lakes(20).replace(
        {"objective.minimize.2.target": 0, "reservoirs.East.inflow": [0] * 7 + [90] + [12] * 12}
    )


def test_a_zone_that_is_read_once_a_year_holds_through_a_flood():
    run = zones(on="06-01").apply(yearly_system())
    # 90 is left on the first of June, and the lakes are over 100 again from September.
    assert run.zones["drought"].tolist() == [0] * 5 + [1] * 12 + [0] * 3
    assert run.releases["Town", "use"].tolist() == approx([12] * 5 + [6] * 12 + [12] * 3)
    assert zones(on="05-15").apply(yearly_system()).zones.equals(run.zones)
    low_at_first = zones(on="03-01", below=[151]).apply(two_lakes(2))
    assert low_at_first.zones["drought"].tolist() == [1, 1]


def test_today_knows_the_held_zone_from_a_state_or_a_table_and_warns_without(tmp_path):
    system, rule = yearly_system(), zones(on="06-01")
    run = rule.apply(system)

    def release(t, previous):
        return rule.release(
            system, t + 1, run.storage.iloc[t], system.inflows.iloc[t], None, previous
        )

    recent = run.schedule.query("period >= 6")
    for previous in (run, recent, release(9, run).save(tmp_path / "yesterday.json")):
        assert release(10, previous).releases["Town", "use"].item() == approx(6)
    for previous in (None, run.schedule.query("period >= 7")):
        with pytest.warns(fb.InputWarning, match="read on 06-01.*Today's storage stands in"):
            assert release(10, previous).releases["Town", "use"].item() == approx(12)
    assert release(5, None).zones["drought"].item() == 1


def test_a_flood_pool_empties_at_its_pace_until_the_lake_is_full():
    dam = {"inflow": [0, 50, 700, 0, 0, 0], "storage": {"initial": 70, "max": 100}}
    system = fb.System(
        time={"start": "2001-01-01", "step": "day", "periods": 6},
        units={"volume": "hm3", "flow": "m3/s"},
        objective={"minimize": {"term": "excess", "of": "outflow", "site": "A", "target": 150}},
        reservoirs={"A": dam},
    )
    keys = {"volume_unit": "ML", "flow_unit": "ML/day"}
    run = fb.Rule("zones", flood={"A": {"above": 65_000, "most": 17_280}}, **keys).apply(system)
    day = 0.0864
    assert run.spill["A"].tolist() == approx([5 / day, 50, 700 - 35 / day, 200, 200, 0.44 / day])
    assert run.storage["A"].tolist() == approx([70, 65, 65, 100, 82.72, 65.44, 65])
    harmless = fb.Rule("zones", flood={"A": {"above": 65_000}}, **keys).apply(system)
    assert harmless.spill["A"].iloc[3] == approx(150)
    with pytest.warns(fb.InputWarning, match="no flow_unit"):
        fb.Rule("zones", flood={"A": {"above": 65, "most": 9}}, volume_unit="hm3").apply(system)


def test_the_least_share_holds_and_a_level_may_be_in_feet():
    by_level = {"level": "West", "below": [226 / 0.3048], "supply": {"Town": {"use": [0.75]}}}
    by_storage = {"storage": "East", "below": [80], "supply": {"Town": {"use": [0.5]}}}
    sets = {"west": by_level, "east": by_storage}
    run = fb.Rule("zones", volume_unit="hm3", level_unit="ft", zones=sets).apply(two_lakes(3))
    assert run.zones.to_dict("list") == {"west": [1, 1, 1], "east": [0, 0, 1]}
    assert run.releases["Town", "use"].tolist() == approx([9, 9, 6])


def test_a_daily_boundary_is_read_on_the_day_that_a_period_begins():
    daily = [200 if day == 59 else 0 for day in range(365)]
    run = zones(below=[{"daily": daily}]).apply(two_lakes(4))
    assert run.zones["drought"].tolist() == [0, 0, 1, 0]


def test_a_level_stands_in_for_a_storage(typed, cli, tmp_path):
    system = two_lakes()
    by_storage = typed.release(system, 4, {"East": 60, "West": 30})
    assert typed.release(system, 4, {"East": 60}, level={"West": 215}) == by_storage
    files = system.save(tmp_path / "s.toml"), "--apply", tmp_path / "typed.toml"
    levels = "--level", "East=230", "--level", "West=215"
    assert cli("rule", *files, "--on", "4", *levels, "--json").json["releases"]["Town"]["use"] == [
        9
    ]
    for level, message in [
        ({"East": 230}, "both a storage and a level"),
        ({"West": 190}, "190, is not on its level_curve"),
        ({"Gauge": 1}, "needs the reservoir's level_curve"),
        ({"Wets": 1}, "unknown reservoir"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            typed.release(system, 4, {"East": 60}, level=level)


def test_a_rule_and_its_result_are_stored_and_shown(typed, tmp_path):
    assert fb.load_rule(typed.save(tmp_path / "again.toml")) == typed
    run = typed.apply(two_lakes())
    run.report(tmp_path / "out")
    assert fb.load_result(tmp_path / "out").zones.equals(run.zones)
    assert (tmp_path / "out/zones.csv").read_text(encoding="utf-8-sig").endswith("2001-08-01,2\n")
    (panel,) = run.plot().axes
    assert panel.lines[0].get_ydata() == approx(run.storage.sum(axis=1))
    assert len(panel.collections) == 2
    assert typed.plot().axes[0].lines[0].get_ydata()[1] == 130
    assert typed.table.query("zone == 2")["target.river"].tolist() == [0.25] * 12
    assert fb.solve(two_lakes()).zones.empty


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"below": [60, 100], "supply": None}, "boundary 2 lies above boundary 1"),
        ({"below": [70, {"monthly": [60] * 11 + [71]}], "supply": None}, "lies above"),
        ({"below": 100}, "below: must list"),
        ({"below": [[100] * 12]}, r"below\[1\]: must say what the list is"),
        ({"below": [{"monthly": [1] * 11}]}, "needs 12 numbers"),
        ({"below": [float("nan")]}, r"below\[1\] must be a number"),
        ({"level": "East"}, "either storage or level"),
        ({"storage": ["East", "East"]}, "each once"),
        ({"storage": ["Eats"]}, "zones.drought.storage: the system has no reservoir 'Eats'"),
        ({"storage": ["Gauge"]}, "Gauge has no storage"),
        ({"on": "02-29"}, "must be a day of every year"),
        ({"suply": {}}, "unknown key of zones.drought 'suply'"),
        ({"supply": {"Town": {"use": [85]}}}, "from 0 to 1, not 85"),
        ({"supply": {"Town": {"use": [0.9, 0.5]}}}, "a share for each boundary, so 1"),
        ({"supply": {"Town": [0.5]}}, "supply.Town: must map each outlet"),
        ({"supply": {"East": {"tunnel": [0.5]}}}, "no outlet 'tunnel' with a demand"),
        ({"target": {"rivers": [0.5]}}, "is named 'rivers'.*river"),
    ],
)
def test_a_mistake_in_a_rule_is_named(keys, message):
    with pytest.raises(fb.InputError, match=message):
        zones(**keys).apply(two_lakes())


def test_zones_on_a_level_need_its_unit():
    with pytest.raises(fb.InputError, match="needs the rule's level_unit"):
        fb.Rule("zones", volume_unit="hm3", zones={"z": {"level": "East", "below": [210]}})


def test_a_fit_has_zones_for_each_group_of_lakes_and_a_pool_above_a_flood_term(tmp_path):
    document = two_lakes(24).to_dict()
    document["reservoirs"]["West"]["outlets"]["farm"] = {"to": "outside", "demand": 1}
    flood = {"term": "excess", "of": "outflow", "site": "East", "target": 30}
    document["objective"]["minimize"].append(flood)
    fit = fb.fit_rule(fb.System(document), "zones", seed=1, evaluations=1500, boundaries=3)
    cuts = {
        tuple(keys["storage"]): (list(keys["supply"]), list(keys.get("target", [])))
        for keys in fit.rule.zones.values()
    }
    assert cuts == {("East", "West"): (["Town"], ["river"]), ("West",): (["West"], [])}
    assert list(fit.rule.flood) == ["East"]
    assert all(len(keys["below"]) == 3 for keys in fit.rule.zones.values())
    assert fit.train.rule < fit.train.standard
    fit.report(tmp_path)
    assert fb.load_rule(tmp_path) == fit.rule


def test_a_system_with_nothing_to_cut_is_said_to_have_nothing_to_fit():
    fit = fb.fit_rule("karun4", "zones", seed=1)
    assert fit.train.rule == fit.train.standard
    assert "nothing to fit" in fit.notes[0]


def test_a_typed_rule_is_tuned_in_its_own_units_and_shape(cli, tmp_path):
    system = fb.System(random_supply_river(4, periods=60))
    lakes = [site.name for site in system.compiled.reservoirs if site.stores]
    curve = (150_000 + 20_000 * np.sin(np.arange(365) / 58)).tolist()
    keys = {"storage": lakes, "below": [{"daily": curve}, 60_000], "on": "04-01"}
    keys["supply"] = {"Town": {"use": [0.4, 0.1]}}
    pool = {"Lake0": {"above": 20_000, "most": 3}}
    typed = fb.Rule("zones", volume_unit="ML", flow_unit="m3/s", zones={"mine": keys}, flood=pool)
    untuned = fb.fit_rule(system, typed, train=60, seed=1, evaluations=1)
    assert untuned.rule.apply(system).objective == approx(typed.apply(system).objective)
    fit = fb.fit_rule(system, typed, train=60, seed=1, evaluations=2000)
    assert fit.train.rule < untuned.train.rule
    tuned = fit.rule.zones["mine"]
    assert (fit.rule.volume_unit, tuned["on"], tuned["storage"]) == ("ML", "04-01", lakes)
    files = system.save(tmp_path / "s.toml"), "--tune", typed.save(tmp_path / "r.toml")
    options = "--train", "60", "--seed", "1", "--evaluations", "2000", "--json"
    assert cli("rule", *files, *options).json["rule"] == fit.rule.to_dict()


@pytest.mark.parametrize("family", ["hedging", "rule-curve", "release-curve", "linear"])
def test_tuning_never_makes_a_fitted_rule_worse(family):
    first = fb.fit_rule("karun4", family, seed=1, evaluations=300)
    second = fb.fit_rule("karun4", first.rule, seed=2, evaluations=300)
    sign = first.system.compiled.sign
    assert sign * second.train.rule <= sign * first.train.rule + 1e-6 * abs(first.train.rule)


def test_fitted_zones_keep_every_limit_on_the_delaware():
    system = case("delaware")
    run = fb.fit_rule(system, "zones", train=system.periods, seed=1).train.results["rule"][0]
    assert run.feasible
    assert run.objective < 150
