"""The update rules of the methods whose members form groups or have roles."""

import numpy as np
from pytest import approx

from probe import (
    WIDTH,
    batches,
    checks,
    cost,
    differences,
    ever,
    fills_span,
    flat,
    in_span,
    ranked,
    regression,
    scripted,
    shares,
)


@checks("imperialist")
def test_colonies_approach_their_imperialist_and_the_best_takes_its_place(method):
    settings = {"population": 10, "empires": 1, "revolution": 0, "assimilation": 0.7}
    first, moved, later = batches(method, 28, 100, **settings)
    ruler, *colonies = ranked(first)
    assert all(sum(fills_span(x, colony, ruler, 0.7) for colony in colonies) == 1 for x in moved)
    heir = cost(moved).argmin()
    assert cost(moved[heir]) < cost(ruler)
    moved[heir], ruler = ruler, moved[heir].copy()
    assert all(fills_span(x, own, ruler, 0.7) for own, x in zip(moved, later, strict=True))


@checks("imperialist")
def test_fewer_and_fewer_colonies_revolt(method):
    settings = {"empires": 1, "assimilation": 0, "revolution": 0.8, "revolution_decay": 0.5}
    seen = batches(method, 161, 6, ever(1), population=41, **settings)
    redrawn = [(differences(seen[k + 1], seen[k]).min(axis=1) > 0).sum() for k in range(3)]
    assert redrawn == [32, 16, 8]


@checks("imperialist")
def test_the_weakest_empire_loses_its_worst_colony_and_in_the_end_falls(method):
    first = []

    def opening(points):
        first.extend(points)
        return np.arange(10)

    def ruled_by_best(points, before):
        return np.array([any(in_span(x, own, first[0], 0.1) for own in before) for x in points])

    def poor_colonies(points):
        return np.where(ruled_by_best(points, first[2:]), 100 + np.arange(8), 2)

    # The best imperialist's empire costs 0 + 0.015 x 100, and the other 1 + 0.015 x 2.
    settings = {"empires": 2, "revolution": 0, "assimilation": 0.1, "colony_weight": 0.015}
    _, moved, later = batches(
        method, 26, 30, scripted(opening, poor_colonies), population=10, **settings
    )
    before, after = ruled_by_best(moved, first[2:]), ruled_by_best(later, moved)
    assert np.flatnonzero(after).tolist() == np.flatnonzero(before)[:-1].tolist()
    sizes = [len(batch) for batch in batches(method, 20_000, population=20, empires=5)[1:-1]]
    assert (sizes[0], sizes[-1], sizes == sorted(sizes)) == (15, 19, True)


@checks("bee-colony")
def test_bees_try_one_coordinate_and_onlookers_prefer_the_better_source(method):
    sources, *visits = batches(method, 804, 6, scripted([0, 1, 3, 7]), population=4, patience=1000)
    apart = differences(np.vstack(visits), sources)
    assert (apart.min(axis=1) == 1).all()
    employed, onlookers = apart.argmin(axis=1).reshape(-1, 2, 4).swapaxes(0, 1)
    assert (employed == np.arange(4)).all()
    assert np.bincount(onlookers.ravel()) / 400 == approx(np.array([8, 4, 2, 1]) / 15, abs=0.06)


@checks("bee-colony")
def test_a_bee_steps_by_the_distance_to_another_source_and_keeps_what_is_better(method):
    sources, *visits = batches(method, 102, 50, population=2)
    steps = []
    for visit in visits:
        own = differences(visit, sources).argmin()
        changed = visit[0] != sources[own]
        assert changed.sum() <= 1
        steps += list(shares(visit[0, changed], sources[own, changed], sources[1 - own, changed]))
        sources[own] = min(sources[own], visit[0], key=cost)
    assert (min(steps), max(steps)) == approx((-1, 1), abs=0.2)


@checks("bee-colony")
def test_a_scout_leaves_a_source_that_has_failed_too_often(method):
    sources, *visits = batches(method, 80, 6, flat, population=2, patience=2)
    apart = differences(np.vstack(visits), sources)
    scout = apart.min(axis=1).argmax()
    failures = [np.bincount(apart.argmin(axis=1)[:end]).max() for end in (scout - 4, scout)]
    assert failures[0] <= 2 * 2 * 6 < failures[1]


@checks("spider-monkey")
def test_spider_monkeys_follow_the_leader_and_stray_from_a_mate(method):
    settings = {"population": 4, "groups": 1, "perturbation_start": 0.3, "perturbation_end": 0.6}
    troop, *trials = batches(method, 12, 8000, ever(1), **settings)
    for own, (trial,) in zip(troop[1:], trials[1:4], strict=True):
        assert (trial == own).mean() == approx(0.4, abs=0.025)
        moved = (trial != own) & (np.abs(own) < 3)
        assert regression(trial - own, troop[0] - own, where=moved) == approx([0.5], abs=0.1)
        assert not in_span(trial, own, troop[0], 1)


@checks("spider-monkey")
def test_the_fitter_monkeys_move_one_coordinate_towards_the_global_leader(method):
    costs = scripted([0, 0, 1e6, 1e6])
    troop, *trials = batches(method, 2404, 200, costs, population=4, groups=1, global_patience=1000)
    trials = np.vstack(trials).reshape(-1, 2, 4, 200)[:, 1].reshape(-1, 200)
    apart = differences(trials, troop)
    assert apart.min(axis=1).max() == 1
    own = troop[apart.argmin(axis=1)]
    assert (apart.argmin(axis=1) < 2).mean() > 0.85
    assert regression(trials - own, troop[0] - own, where=trials != own) == approx([0.5], abs=0.12)


@checks("spider-monkey")
def test_a_stalled_troop_splits_and_a_stalled_group_moves(method):
    def group_moves(**settings):
        sizes = [len(batch) for batch in batches(method, 600, 2, flat, population=12, **settings)]
        return [(k, size) for k, size in enumerate(sizes) if size > 1][1:]

    moves = group_moves(groups=3, local_patience=0, global_patience=0.125)
    assert [size for _, size in moves[:14]] == [12] * 2 + [6] * 4 + [4] * 6 + [12] * 2
    # After 0.25 x 12 x 2 iterations of 24 trials, and one more.
    assert group_moves(groups=1, local_patience=0.25)[0] == (1 + 7 * 24, 12)


@checks("water-cycle")
def test_streams_flow_to_the_sea_and_take_its_place_when_better(method):
    first, *moves = batches(method, 19, 100, population=10, rivers=1)
    sea, *streams = ranked(first)
    for stream, (moved,) in zip(streams, moves, strict=True):
        assert fills_span(moved, stream, sea, 2)
        sea = min(sea, moved, key=cost)


@checks("water-cycle")
def test_each_stream_has_its_river_and_the_rivers_flow_to_the_sea(method):
    first, *moves = batches(method, 39, 100, ever(1), population=20, rivers=4, reach=0.5)
    starts = [*first[4:], *first[1:4]]
    goals = [
        next(k for k in range(4) if fills_span(moved, own, first[k], 0.5))
        for own, (moved,) in zip(starts, moves, strict=True)
    ]
    assert goals[:16] == sorted(goals[:16])
    assert (set(goals[:16]), goals[16:]) == ({0, 1, 2, 3}, [0] * 3)


@checks("water-cycle")
def test_streams_evaporate_by_chance_or_near_the_sea(method):
    _, *moves = batches(method, 4 + 3 * 400, 6, ever(1), population=4, rivers=2, reach=0, rain=0.4)
    redrawn = np.diff(np.vstack(moves).reshape(400, 3, 6), axis=0).any(axis=2)
    assert redrawn.mean(axis=0) == approx([0, 0.4, 0], abs=0.07)
    first, *moves = batches(method, 148, 1, ever(1), population=50, rivers=1, reach=0, nearness=0.2)
    redrawn = np.vstack(moves)[49:] != first[1:]
    assert (redrawn == (np.abs(first[1:] - first[0]) < 0.2 * WIDTH)).all()


@checks("cuckoo-optimization")
def test_cuckoos_lay_within_their_radius(method):
    settings = {"first_population": 60, "population": 60, "eggs_min": 2, "eggs_max": 4}
    mothers, eggs, flown = batches(method, 1000, 20, radius=0.1, **settings)[:3]
    own = np.abs(eggs[:, None] - mothers).max(axis=2).argmin(axis=1)
    clutches = np.bincount(own)
    assert (len(clutches), set(clutches), len(flown)) == (60, {2, 3, 4}, 60)
    reach = np.abs(eggs - mothers[own]).max(axis=1) / (0.1 * WIDTH * clutches[own] / len(eggs))
    # An egg lies at up to cos + sin of its angle, which is a multiple of 120 or 180 degrees.
    assert reach.max() == approx(0.5 + 0.75**0.5, rel=0.08)


@checks("cuckoo-optimization")
def test_the_best_eggs_hatch_and_the_cuckoos_migrate_to_the_best_society(method):
    settings = {"first_population": 2, "population": 20, "eggs_min": 4, "eggs_max": 4}
    settings |= {"radius": 1e-3, "egg_loss": 0.25, "motion": 0.5, "clusters": 2}
    # The best cuckoo's eggs are poor, so the other's society is the richer.
    costs = scripted([0, 1], [100, 101, 102, 103, 2, 3, 4, 5])
    mothers, eggs, flown = batches(method, 100, 100, costs, **settings)[:3]
    birds = np.vstack([mothers, eggs[4:], eggs[:2]])
    assert len(flown) == 8
    assert (flown[-1] == mothers[0]).all()
    assert all(fills_span(flown[k], birds[k], mothers[1], 0.5) for k in (0, 2, 3, 4, 5, 6))


def fathers(drones, broods):
    """The drones that the broods lie towards, from the queen, who is the first of them."""
    with np.errstate(all="ignore"):
        along = (broods[:, None] - drones[0]) / (drones - drones[0])
    return set(np.argwhere(((along > 0) & (along <= 1)).all(axis=2))[:, 1])


@checks("honey-bee")
def test_the_queen_mates_until_her_store_is_full_or_she_is_too_slow(method):
    assert len(fathers(*batches(method, 400, 30, flat, population=200, store=4))) == 4
    flight = {"population": 100, "speed_min": 1, "speed_max": 32, "speed_decay": 0.5}
    mates = [len(fathers(*batches(method, 200, 20, flat, seed, **flight))) for seed in range(50)]
    assert np.mean(mates) == approx(np.ceil(np.log2(np.linspace(1, 32, 1000))).mean(), abs=0.45)
    # Drones far worse than the queen are not stored.
    assert not fathers(*batches(method, 200, 20, ever(1e6), **flight))


@checks("honey-bee")
def test_workers_try_one_coordinate_and_the_best_brood_becomes_queen(method):
    _, broods, nursed, _, later = batches(method, 5000, 30, population=500, nursing=0.01)[:5]
    assert ((nursed != broods).sum(axis=1) == 1).all()
    assert (nursed - broods).sum(axis=1).std() == approx(0.01 * WIDTH * 0.8, rel=0.1)
    queen, *drones = ranked(np.where((cost(nursed) < cost(broods))[:, None], nursed, broods))
    assert all(any(in_span(brood, queen, drone, 1) for drone in drones) for brood in later[:5])


@checks("ant-colony")
def test_ants_sample_about_a_guide_by_its_mean_distance_to_the_archive(method):
    settings = {"population": 5, "ants": 4000, "locality": 0.3, "spread": 0.01}
    archive, ants, later = batches(method, 8005, **settings)
    archive = ranked(archive)
    guides = np.abs(ants[:, None] - archive).sum(axis=2).argmin(axis=1)
    weights = np.exp(-0.5 * (np.arange(5) / 1.5) ** 2)
    assert np.bincount(guides) / 4000 == approx(weights / weights.sum(), abs=0.025)
    deviation = 0.01 * np.abs(archive - archive[0]).sum(axis=0) / 4
    assert (ants[guides == 0] - archive[0]).std(axis=0) == approx(deviation, rel=0.06)
    best = ranked(np.vstack([archive, ants]))[:5]
    assert np.abs(later[:, None] - best).max(axis=2).min(axis=1).max() < 0.02
