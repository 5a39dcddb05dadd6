"""The update rules of the methods that breed a population."""

import itertools

import numpy as np
from pytest import approx

from probe import (
    WIDTH,
    along_line,
    batches,
    checks,
    cost,
    differences,
    ever,
    inside,
    ranked,
    scripted,
    shares,
)


@checks("de")
def test_de_adds_a_weighted_difference_of_three_others(method):
    first, trials = batches(method, 12, population=6, weight=0.3, crossover=1)
    for index, trial in enumerate(trials):
        others = itertools.permutations(np.delete(first, index, axis=0), 3)
        assert any(np.allclose(trial, np.clip(a + 0.3 * (b - c), -10, 10)) for a, b, c in others)


@checks("de")
def test_de_crosses_at_its_rate_and_keeps_the_better(method):
    first, trials = batches(method, 12, 1000, population=6, crossover=0.6)
    assert (first != trials).mean() == approx(0.6, abs=0.03)
    first, trials, later = batches(method, 60, population=20, crossover=0)
    kept = np.where((cost(trials) <= cost(first))[:, None], trials, first)
    assert (first != trials).sum(axis=1).tolist() == [1] * 20
    assert (kept != later).sum(axis=1).max() == 1


def donors(trial, own, leaders, members, others):
    """The places of the leader and of the two whose difference an L-SHADE trial has added."""
    used = (trial != own) & inside(trial)
    moves = (leaders[:, None, None] - own + members[:, None] - others)[..., used]
    with np.errstate(all="ignore"):
        factors = moves / (trial - own)[used]
    return np.argwhere((np.ptp(factors, axis=-1) < 1e-6) & (factors[..., 0] > 0.99))[0]


@checks("lshade")
def test_lshade_moves_towards_one_of_the_best(method):
    settings = {"population": 24, "final_population": 24, "best_share": 0.25}
    first, trials = batches(method, 48, 30, **settings)
    first = ranked(first)
    leaders = [donors(t, own, first, first, first)[0] for t, own in zip(trials, first, strict=True)]
    assert 3 <= max(leaders) < 6


@checks("lshade")
def test_lshade_draws_on_an_archive_of_replaced_parents(method):
    settings = {"population": 80, "final_population": 80, "best_share": 0, "archive": 1}
    old, members, trials = batches(method, 240, 24, ever(-1), **settings)
    members, others = members[::-1], np.vstack([members, old])
    archived = [
        donors(trial, own, members[:2], members, others)[2] >= 80
        for trial, own in zip(trials, members, strict=True)
    ]
    assert np.mean(archived) == approx(0.5, abs=0.09)


@checks("lshade")
def test_lshade_learns_its_rates_from_successes(method):
    def learnt(measure, memory):
        """The measure of the first trials, of their successes, and of the next trials."""
        parents = []

        def first(points):
            parents.append(points)
            return np.arange(600)

        def lowest_succeed(trials):
            values = measure(trials, parents[0])
            return np.arange(600) - 0.5 * np.sign(np.quantile(values, 0.1) - values)

        settings = {"population": 600, "final_population": 600, "memory": memory}
        old, trials, later = batches(method, 1800, 200, scripted(first, lowest_succeed), **settings)
        before = measure(trials, old)
        won = before < np.quantile(before, 0.1)
        return (
            before.mean(),
            before[won].mean(),
            measure(later, np.where(won[:, None], trials, old)).mean(),
        )

    before, successes, after = learnt(lambda a, b: (a != b).mean(axis=1), 2)
    assert before == approx(0.8, abs=0.015)
    assert after == approx((before + successes) / 2, abs=0.02)
    before, _, after = learnt(lambda a, b: np.abs(a - b).sum(axis=1) / (a != b).sum(axis=1), 1)
    assert after < 0.8 * before


@checks("lshade")
def test_lshade_shrinks_linearly_and_can_stop_halfway_to_a_bound(method):
    sizes = np.array([len(batch) for batch in batches(method, 5000)])
    assert (sizes[1:-1] == 100 - np.floor(92 * np.cumsum(sizes)[:-2] / 5000 + 0.5)).all()
    assert inside(np.vstack(batches(method, 600, midpoint=True))).all()
    assert not inside(np.vstack(batches(method, 600))).all()


@checks("ga")
def test_ga_children_are_complementary_blends(method):
    parents, children = batches(
        method, 40, population=20, elites=4, crossover=1, mutation=0, blend=0
    )[:2]
    mixes = []
    for first, second in children.reshape(8, 2, -1):
        couples = [(a, b) for a in parents for b in parents if np.allclose(a + b, first + second)]
        mixes += [along_line(first, a, b) for a, b in couples if (a != b).any()]
    assert len(mixes) > 8
    assert all(0 < mix < 1 for mix in mixes)


@checks("ga")
def test_ga_selects_crosses_and_mutates_at_its_rates(method):
    parents, children = batches(method, 1998, population=1000, crossover=0.6, mutation=0.5)
    apart = differences(children, parents)
    copies, mutants = ((apart.min(axis=1) == genes).mean() for genes in (0, 1))
    assert (copies, mutants) == approx((0.2, 0.2), abs=0.04)
    # The better of two has a third of the population ahead of it.
    places = np.argsort(np.argsort(cost(parents)))[apart.argmin(axis=1)[apart.min(axis=1) < 2]]
    assert places.mean() == approx(1000 / 3, rel=0.12)


@checks("ga", "ga-krill")
def test_a_blend_lands_beyond_the_parents(method):
    rates = {"crossover": 1, "mutation": 0} if method == "ga" else {"crossed_share": 1}
    parents, children = batches(method, 100, 400, population=8, blend=0.4, **rates)[:2]
    mixed = [child for child in children if differences(child[None], parents).min()]
    assert mixed
    for child in mixed:
        spans = (shares(child, a, b) for a, b in itertools.combinations(parents, 2))
        assert any((s.min(), s.max()) == approx((-0.4, 1.4), abs=0.06) for s in spans)


@checks("ga-krill")
def test_ga_krill_crosses_and_mutates_by_quota_and_then_hands_its_population_over(method):
    seen = batches(method, 1200, population=100, crossed_share=0.6)
    assert [len(batch) for batch in seen[:10]] == [100, *[90] * 6, 1, 100, 1]
    genes = differences(seen[1], seen[0]).min(axis=1)
    assert (genes[:60] == 6).mean() > 0.9
    assert (genes[60:] == 1).all()
    population = seen[0]
    for children in seen[1:7]:
        population = np.vstack([ranked(population)[:10], children])
    assert seen[7][0] == approx(np.average(population, axis=0, weights=1 / cost(population)))


@checks("weed")
def test_weeds_seed_by_their_standing_and_ever_closer(method):
    settings = {"seeds_min": 2, "seeds_max": 6, "spread_start": 0.03, "spread_end": 0.01}
    plants, seeds, later = batches(method, 100, 400, first_population=10, population=8, **settings)[
        :3
    ]
    assert len(plants) == 8
    for parents, young, spent in (
        (plants, seeds, 8),
        (ranked(np.vstack([plants, seeds]))[:8], later, 8 + len(seeds)),
    ):
        costs = cost(parents)
        counts = (2 + 4 * (costs.max() - costs) / np.ptp(costs)).astype(int)
        scatter = (young - np.repeat(parents, counts, axis=0))[inside(young)].std()
        assert scatter == approx(WIDTH * (0.01 + 0.02 * (1 - spent / 100) ** 3), rel=0.04)


@checks("harmony")
def test_a_harmony_is_remembered_adjusted_or_new_and_replaces_the_worst(method):
    rates = {"population": 4, "memory_rate": 0.8, "pitch_rate": 0.25, "bandwidth": 1e-6}
    memory, *improvised = batches(method, 804, 50, harmonies=400, **rates)
    assert (len(memory), len(improvised)) == (4, 2)
    for new in improvised:
        apart = np.abs(new[:, None] - memory).min(axis=1)
        adjusted = apart[(apart > 0) & (apart <= 1e-6 * WIDTH)]
        assert ((apart == 0).mean(), adjusted.size / apart.size) == approx((0.6, 0.2), abs=0.015)
        assert adjusted.max() == approx(1e-6 * WIDTH, rel=0.02)
        memory = ranked(np.vstack([memory, new]))[:4]


@checks("monarch")
def test_butterflies_take_coordinates_from_the_two_lands(method):
    old, young = batches(method, 48, 1000, population=24, adjusting_rate=1)
    old = ranked(old)
    from_first = (young[:, None] == old[:10]).any(axis=1)
    assert (young[:, None] == old).any(axis=1).all()
    assert from_first[:10].mean() == approx(5 / 12 / 1.2, abs=0.02)
    assert (from_first[10:] == (young[10:] == old[0])).all()
    assert from_first[10:].mean() == approx(5 / 12, abs=0.02)


@checks("monarch")
def test_butterflies_fly_by_cauchy_steps_of_a_random_length(method):
    old, young = batches(method, 2400, 100, population=240, step=1e-12)[:2]
    apart = np.abs(young[100:, None] - old).min(axis=1)
    assert (apart > 0).mean() == approx((7 / 12) ** 2, abs=0.02)
    lengths = [np.median(row[row > 0]) / (1e-12 * WIDTH) for row in apart]
    assert np.mean(lengths) == approx(2 * 10, rel=0.25)


@checks("monarch", "biogeography")
def test_the_elites_outlive_a_worse_generation(method):
    old, young, later = batches(method, 48, 6000, ever(1), population=16, elites=4)
    only_old = (old[:, None] != young).all(axis=1) & inside(old)
    passed_on = ((old[:, None] == later).any(axis=1) & only_old).any(axis=1)
    assert passed_on.tolist() == [True] * 4 + [False] * 12


@checks("biogeography")
def test_habitats_migrate_by_rank_and_mutate(method):
    old, new = batches(method, 8, 20_000, population=4, mutation=0.1)
    found = (new[:, None] == ranked(old)).mean(axis=2)
    immigration, emigration = np.arange(1, 5) / 5, np.arange(4, 0, -1) / 10
    unmutated = np.outer(immigration, emigration) + np.diag(1 - immigration)
    assert found == approx(0.9 * unmutated, abs=0.012)
