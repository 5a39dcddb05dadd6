"""Each method's own update rule, checked from outside on the points that it asks to have scored.

Settings are chosen to leave one rule at work, whose outcome is then worked out by hand. Points that
were clipped to the box say nothing of the rule and are left out.
"""

import itertools

import numpy as np
import pytest
from pytest import approx

import forebay as fb

WIDTH = 20.0


def cost(points):
    return ((points - 1.0) ** 2).sum(axis=-1)


def batches(method, evaluations, dimensions=6, function=cost, **parameters):
    seen = []
    bounds = [(-WIDTH / 2, WIDTH / 2)] * dimensions
    fb.minimize(
        lambda x: seen.append(x) or function(x),
        method,
        bounds=bounds,
        vectorized=True,
        evaluations=evaluations,
        seed=3,
        **parameters,
    )
    return seen


def ranked(points):
    return points[np.argsort(cost(points), kind="stable")]


def inside(points):
    return np.abs(points) < WIDTH / 2


def shares(point, start, goal):
    """How far along from `start` to `goal` each unclipped coordinate of `point` is."""
    usable = inside(point) & (goal != start)
    return (point - start)[usable] / (goal - start)[usable]


def on_line(point, start, goal, low, high):
    along = shares(point, start, goal)
    return len(along) > 2 and np.ptp(along) < 1e-6 and low - 1e-9 <= along[0] <= high + 1e-9


def in_span(point, start, goal, reach):
    along = shares(point, start, goal)
    return ((along >= 0) & (along <= reach + 1e-9)).all()


def test_de_adds_a_weighted_difference_of_three_others():
    first, trials = batches("de", 12, population=6, weight=0.3, crossover=1)
    for index, trial in enumerate(trials):
        others = itertools.permutations(np.delete(first, index, axis=0), 3)
        assert any(np.allclose(trial, np.clip(a + 0.3 * (b - c), -10, 10)) for a, b, c in others)
    first, trials = batches("de", 12, population=6, crossover=0)
    assert ((first != trials).sum(axis=1) == 1).all()


def test_lshade_moves_towards_the_best_and_shrinks_linearly():
    first, trials = batches("lshade", 24, 30, population=12, final_population=12)
    first = ranked(first)
    for own, trial in zip(first, trials, strict=True):
        changed = trial != own
        goals = (
            leader + a - b for leader in first[:2] for a, b in itertools.permutations(first, 2)
        )
        assert any(on_line(trial[changed], own[changed], goal[changed], 0, 1) for goal in goals)
    sizes = np.array([len(batch) for batch in batches("lshade", 5000)])
    assert (
        sizes[1:-1].tolist() == (100 - np.floor(92 * np.cumsum(sizes)[:-2] / 5000 + 0.5)).tolist()
    )


def test_lshade_can_stop_halfway_to_a_bound():
    assert inside(np.vstack(batches("lshade", 600, midpoint=True, archive=2.6))).all()
    assert not inside(np.vstack(batches("lshade", 600))).all()


def test_pso_is_drawn_to_the_best_and_keeps_its_speed():
    settings = {
        "population": 20,
        "cognitive": 0,
        "social": 0.2,
        "speed_limit": 1,
        "constriction": 0.5,
    }
    first, second, third = batches("pso", 60, inertia_start=1.5, inertia_end=1.5, **settings)
    leaders = ranked(first)[0], ranked(np.vstack([first, second]))[0]
    assert max(
        shares(b, a, leaders[0]).max(initial=0) for a, b in zip(first, second, strict=True)
    ) == approx(0.1, abs=0.01)
    for a, b, c in zip(first, second, third, strict=True):
        assert in_span(b, a, leaders[0], 0.1)
        assert in_span(c - 0.75 * (b - a), b, leaders[1], 0.1)
    first, second = batches("pso", 40, population=20, speed_limit=0.01)
    assert np.abs(second - first).max() == approx(0.01 * WIDTH)


def test_a_crow_flies_straight_at_the_memory_of_another_and_never_out_of_the_box():
    first, flights = batches("crow", 60, population=30, awareness=0, flight_length=1.5, clip=True)
    moved = [
        (own, flight) for own, flight in zip(first, flights, strict=True) if (own != flight).any()
    ]
    assert len(moved) > 20
    assert all(any(on_line(flight, own, cache, 0, 1.5) for cache in first) for own, flight in moved)
    published = batches("crow", 400, population=30, awareness=0, flight_length=3, clip=False)
    assert len(published[1]) < 30
    assert inside(np.vstack(published)).all()


def test_krill_forage_towards_the_weighted_centre():
    settings = {"induced_speed": 0, "diffusion_speed": 0, "crossover": False, "time_step": 0.1}
    herd, (food,), moved = batches("krill", 100, population=10, **settings)[:3]
    costs = cost(herd)
    assert food == approx(np.average(herd, axis=0, weights=1 / costs))
    pull = (costs - cost(food)) / (costs.max() - min(costs.min(), cost(food)))
    direction = (food - herd) / np.linalg.norm(food - herd, axis=1, keepdims=True)
    assert moved == approx(
        herd + 0.1 * 6 * WIDTH * 0.02 * 2 * (1 - 0.1) * pull[:, None] * direction
    )


def test_ga_children_are_complementary_blends_and_a_mutation_is_one_gene():
    parents, children = batches("ga", 18, population=10, crossover=1, mutation=0, blend=0)
    for first, second in children.reshape(4, 2, -1):
        couples = [(a, b) for a in parents for b in parents if np.allclose(a + b, first + second)]
        assert any(on_line(first, a, b, 0, 1) or (a == b).all() for a, b in couples)
    parents, children = batches("ga", 198, population=100, crossover=0, mutation=1)
    differences = (children[:, None] != parents).sum(axis=2)
    assert (differences.min(axis=1) == 1).all()
    assert cost(parents[differences.argmin(axis=1)]).mean() < 0.85 * cost(parents).mean()


def test_ga_krill_hands_its_population_over_at_half_the_budget():
    seen = batches("ga-krill", 240, population=20)
    assert [len(batch) for batch in seen[:10]] == [20, 18, 18, 18, 18, 18, 18, 1, 20, 1]
    population = seen[0]
    for children in seen[1:7]:
        population = np.vstack([ranked(population)[:2], children])
    assert seen[7][0] == approx(np.average(population, axis=0, weights=1 / cost(population)))


def test_a_bat_flies_by_its_frequency_or_walks_about_the_best():
    first, *flights = batches(
        "bat", 20, population=10, frequency_min=0.25, frequency_max=0.25, pulse_rate=1
    )
    leader = ranked(first)[0]
    for own, (flight,) in zip(first, flights, strict=True):
        assert flight == approx(np.clip(own + 0.25 * (own - leader), -10, 10))
        leader = min(leader, flight, key=cost)
    first, (walk,) = batches("bat", 11, 200, population=10, pulse_rate=0, walk=0.1, loudness=0.5)
    assert np.abs(walk - ranked(first)[0]).max() == approx(0.1 * WIDTH * 0.5, rel=0.03)


def test_bat_pso_sends_the_best_of_each_half_over_the_worst_of_the_other():
    still = {"frequency_max": 0, "pulse_rate": 1, "loudness": 0, "cognitive": 0, "social": 0}
    seen = batches("bat-pso", 30, population=10, migrants=2, **still)
    bats, particles = ranked(seen[0]), ranked(seen[1])
    assert ranked(np.vstack(seen[8:13])) == approx(ranked(np.vstack([bats[:3], particles[:2]])))
    assert ranked(seen[13]) == approx(ranked(np.vstack([particles[:3], bats[:2]])))


def test_weeds_seed_by_their_standing_and_ever_closer():
    plants, seeds = batches(
        "weed",
        100,
        400,
        first_population=10,
        seeds_min=1,
        seeds_max=6,
        spread_start=0.01,
        spread_end=0,
    )[:2]
    costs = cost(plants)
    parents = np.repeat(plants, (1 + 5 * (costs.max() - costs) / np.ptp(costs)).astype(int), axis=0)
    assert (seeds - parents)[inside(seeds)].std() == approx(0.01 * WIDTH * (1 - 0.1) ** 3, rel=0.03)


def test_a_shark_swims_down_the_gradient_then_turns_about_the_origin():
    (shark,), probes, moves = batches(
        "shark", 12, population=1, gradient_weight=0.01, momentum=0, rotations=4
    )
    assert probes == approx(shark + 1e-6 * WIDTH * np.eye(6))
    along = (moves[0] - shark) / (-2 * (shark - 1))
    assert along == approx(np.full(6, along[0]), rel=1e-3)
    assert 0 < along[0] <= 0.01
    assert all(
        on_line(turn, 0 * shark, moves[0], 0, 2) for turn in moves[1:] if inside(turn).sum() > 2
    )
    (shark,), _, moves = batches(
        "shark", 8, population=1, gradient_weight=1e6, speed_ratio=2, first_speed=0.001
    )
    assert moves[0] - shark == approx(-2 * 0.001 * WIDTH * np.sign(shark - 1))


def test_moths_mutate_where_pathfinders_agree_and_spiral_about_them():
    swarm, trials, prospectors, onlookers = batches(
        "moth-swarm", 120, 12, population=30, pathfinders=6
    )[:4]
    lights, others = ranked(swarm)[:6], ranked(swarm)[6:]
    variation = lights.std(axis=0) / np.abs(lights.mean(axis=0))
    assert ((trials != lights) == (variation <= variation.mean())).all()
    assert (len(prospectors), len(onlookers)) == (18, 6)
    lights = np.where((cost(trials) < cost(lights))[:, None], trials, lights)
    for own, moved in zip(others, prospectors, strict=False):
        spirals = (
            on_line(moved, light, light + np.abs(light - own), -np.e, np.e) for light in lights
        )
        assert inside(moved).sum() < 3 or any(spirals)


def test_a_harmony_is_remembered_adjusted_or_new_at_the_stated_rates():
    memory, new = batches(
        "harmony",
        405,
        50,
        population=5,
        memory_rate=0.8,
        pitch_rate=0.25,
        bandwidth=1e-4,
        harmonies=400,
    )
    apart = np.abs(new[:, None] - memory).min(axis=1)
    assert (apart == 0).mean() == approx(0.6, abs=0.015)
    assert ((apart > 0) & (apart <= 1e-4 * WIDTH)).mean() == approx(0.2, abs=0.015)


def test_colonies_approach_their_imperialist_and_weak_empires_fall():
    first, moved = batches(
        "imperialist", 19, 30, population=10, empires=1, revolution=0, assimilation=0.7
    )
    ruler, *colonies = ranked(first)
    assert all(
        sum(in_span(point, colony, ruler, 0.7) for colony in colonies) == 1 for point in moved
    )
    sizes = [len(batch) for batch in batches("imperialist", 20_000, population=20, empires=5)[1:-1]]
    assert (sizes[0], sizes[-1], sizes == sorted(sizes)) == (15, 19, True)


def test_butterflies_take_coordinates_from_the_two_lands():
    old, young = batches("monarch", 48, 1000, population=24, adjusting_rate=1)
    old = ranked(old)
    from_first = (young[:, None] == old[:10]).any(axis=1)
    assert (young[:, None] == old).any(axis=1).all()
    assert from_first[:10].mean() == approx(5 / 12 / 1.2, abs=0.02)
    assert (from_first[10:] == (young[10:] == old[0])).all()
    assert from_first[10:].mean() == approx(5 / 12, abs=0.02)


def test_a_bee_changes_one_coordinate_and_scouts_leave_a_spent_source():
    sources, *visits = batches("bee-colony", 4, population=2)
    for index, (visit,) in enumerate(visits):
        changed = visit != sources[index]
        assert changed.sum() == 1
        assert (
            np.abs(shares(visit[changed], sources[index, changed], sources[1 - index, changed]))
            <= 1
        ).all()
        sources[index] = min(sources[index], visit, key=cost)
    sources, *visits = batches(
        "bee-colony", 7, function=lambda x: 0 * cost(x), population=2, patience=0
    )
    assert [(visit != sources).sum(axis=1).min() for visit in visits] == [1, 1, 1, 1, 6]


def test_spider_monkeys_follow_the_local_then_the_global_leader():
    troop, *trials = batches(
        "spider-monkey",
        12,
        2000,
        population=4,
        groups=1,
        perturbation_start=0.3,
        perturbation_end=0.3,
    )
    leader, (trial,) = ranked(troop)[0], trials[0]
    assert (trial == troop[0]).mean() == approx(0.3, abs=0.03)
    toward = leader - troop[0]
    step = trial - troop[0]
    slack = [np.abs(mate - troop[0]) + 1e-9 for mate in troop[1:]]
    assert any(
        ((step >= np.minimum(toward, 0) - s) & (step <= np.maximum(toward, 0) + s)).all()
        for s in slack
    )
    troop = np.array(
        [min(own, tried[0], key=cost) for own, tried in zip(troop, trials, strict=False)]
    )
    assert (trials[4] != troop).sum(axis=1).min() == 1


def test_streams_flow_to_the_sea_and_take_its_place_when_better():
    first, *moves = batches("water-cycle", 19, 30, population=10, rivers=1)
    sea, *streams = ranked(first)
    for stream, (moved,) in zip(streams, moves, strict=True):
        assert in_span(moved, stream, sea, 2)
        assert shares(moved, stream, sea).max() > 1
        sea = min(sea, moved, key=cost)


def test_habitats_migrate_by_rank():
    old, new = batches("biogeography", 8, 20_000, population=4, mutation=0)
    found = (new[:, None] == ranked(old)).mean(axis=2)
    immigration, emigration = np.arange(1, 5) / 5, np.arange(4, 0, -1) / 10
    assert found == approx(np.outer(immigration, emigration) + np.diag(1 - immigration), abs=0.012)


def test_the_lighter_body_falls_towards_the_heavier():
    first, second = batches("gravitational", 200, 500, population=2, gravity=0.5, decay=10)[:2]
    heavy, light = np.argsort(cost(first))
    assert (second[heavy] == first[heavy]).all()
    most = 0.5 * WIDTH * np.exp(-10 * 0.01) / np.linalg.norm(first[0] - first[1])
    along = shares(second[light], first[light], first[heavy])
    assert (along.min(), along.max()) == approx((0, most), abs=0.02 * most)


def test_a_firefly_moves_to_each_brighter_one():
    first, second = batches("firefly", 10, population=5, randomness=0, attraction=0.8, absorption=2)
    for own, moved in zip(first, second, strict=True):
        place = own.copy()
        for other in first[cost(first) < cost(own)]:
            place += 0.8 * np.exp(-2 * (((other - place) / WIDTH) ** 2).sum()) * (other - place)
        assert moved == approx(place)


@pytest.mark.parametrize("clusters", [1, 3])
def test_cuckoos_lay_within_their_radius_and_migrate_to_a_goal(clusters):
    settings = {
        "population": 6,
        "first_population": 2,
        "eggs_min": 3,
        "eggs_max": 3,
        "radius": 0.1,
        "egg_loss": 0.5,
    }
    mothers, eggs, flown = batches(
        "cuckoo-optimization", 13, 20, motion=0.5, clusters=clusters, **settings
    )
    for mother, egg in zip(np.repeat(mothers, 3, axis=0), eggs, strict=True):
        apart = np.abs(egg - mother)[inside(egg)]
        assert np.ptp(apart) < 1e-9
        assert 0 < apart[0] <= 0.1 * WIDTH / 2
    birds = ranked(np.vstack([mothers, ranked(eggs)[:3]]))
    assert (flown[-1] == birds[0]).all()
    goals = birds[: 1 if clusters == 1 else None]
    assert any(
        all(in_span(b, a, goal, 0.5) for a, b in zip(birds[:4], flown, strict=False))
        for goal in goals
    )


def test_broods_lie_between_the_queen_and_a_drone_and_workers_try_one_coordinate():
    drones, broods, nursed = batches("honey-bee", 30, 30, population=10)
    queen = ranked(drones)[0]
    mated = [brood for brood in broods if (brood != queen).any()]
    assert len(mated) > 5
    assert all(
        any(in_span(brood, queen, drone, 1) for drone in ranked(drones)[1:]) for brood in mated
    )
    assert ((nursed != broods).sum(axis=1) == 1).all()


def test_ants_sample_about_their_guide_by_its_mean_distance_to_the_archive():
    archive, ants = batches("ant-colony", 4005, population=5, ants=4000, locality=1e-4, spread=0.05)
    guide = ranked(archive)[0]
    deviation = 0.05 * np.abs(archive - guide).sum(axis=0) / 4
    assert np.median(ants, axis=0) == approx(guide, abs=0.05)
    assert np.median(np.abs(ants - guide), axis=0) == approx(0.6745 * deviation, rel=0.06)
