"""What holds for every method on plain functions."""

import numpy as np
import pytest
from pytest import approx

import forebay as fb

SEARCHES = [method for method in fb.methods() if method.kind == "search"]
each_method = pytest.mark.parametrize("method", [method.name for method in SEARCHES])
CENTRE = np.array([31.0, -47, 12, 68, -23])


def sphere(points):
    return ((points - CENTRE) ** 2).sum(axis=1)


def minimize(function, method, bounds=((-100, 100),) * 5, **keywords):
    return fb.minimize(function, method, bounds=bounds, vectorized=True, **({"seed": 1} | keywords))


@each_method
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_shifted_sphere_is_solved(method, seed):
    assert minimize(sphere, method, evaluations=20_000, seed=seed).objective < 10


@each_method
@pytest.mark.parametrize("budget", [1, 7, 1003])
def test_the_budget_and_the_bounds_are_kept(method, budget):
    seen, bounds = [], np.array([(-3, -1), (0, 1e-3), (5, 5), (-1e6, 1e6), (2, 9)] * 2)
    found = minimize(lambda x: seen.append(x) or x.sum(axis=1), method, bounds, evaluations=budget)
    points = np.vstack(seen)
    assert len(points) == found.evaluations == budget
    assert ((bounds[:, 0] <= points) & (points <= bounds[:, 1])).all()
    assert found.objective == points.sum(axis=1).min() == approx(found.x.sum())


@each_method
def test_negative_values_and_nans_do_no_harm(method):
    def holed(points):
        return np.where(points[:, 0] < -50, np.nan, sphere(points) - 1e4)

    assert minimize(holed, method, evaluations=20_000).objective < -1e4 + 100


@each_method
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 0.0])
def test_a_function_that_says_nothing_still_ends(method, value):
    found = minimize(lambda x: np.full(len(x), value), method, evaluations=1500)
    assert np.isfinite(found.x).all()
    assert np.array_equal(found.objective, value, equal_nan=True)


@pytest.mark.parametrize("method", [m.name for m in SEARCHES if m.name != "shark"])
def test_steps_scale_with_the_box(method):
    # Shark smell is left out: its step is the gradient itself.
    keys = {"evaluations": 600} | ({"walk": 0.05, "unit_walk": 0} if method == "bat-pso" else {})
    small = minimize(lambda x: sphere(x * 1024), method, [(-100 / 1024, 100 / 1024)] * 5, **keys)
    assert small.x * 1024 == approx(minimize(sphere, method, **keys).x)


@pytest.mark.parametrize("method", SEARCHES, ids=lambda method: method.name)
def test_every_parameter_works_at_the_ends_of_its_range(method):
    ran = 0
    for parameter in method.parameters:
        for end in parameter.range.replace("true or false", "0 to 1").split(" to "):
            value = min(float(end), 300) if parameter.name == "population" else end
            try:
                found = fb.minimize(
                    "rastrigin",
                    method.name,
                    dimensions=3,
                    evaluations=1200,
                    seed=1,
                    **{parameter.name: float(value)},
                )
            except ValueError:  # The end depends on another parameter.
                continue
            assert np.isfinite(found.objective)
            ran += 1
    assert ran >= len(method.parameters)


def test_one_point_at_a_time_equals_vectorized():
    single = fb.minimize(
        lambda x: sphere(x[None])[0], "de", bounds=[(-100, 100)] * 5, evaluations=500, seed=1
    )
    assert np.array_equal(single.x, minimize(sphere, "de", evaluations=500).x)


def test_an_exception_in_the_function_reaches_the_caller_unchanged():
    error = LookupError("mine")

    def failing(x):
        raise error

    with pytest.raises(LookupError) as raised:
        fb.minimize(failing, "pso", bounds=[(0, 1)])
    assert raised.value is error


def test_a_shift_moves_the_optimum():
    found = fb.minimize("hyper-ellipsoid", dimensions=3, shift=[1, -2, 3], seed=1)
    assert found.x == approx([1, -2, 3])
    assert found.objective == approx(found.optimum, abs=1e-12)


@pytest.mark.parametrize(
    "name", ["goldstein-price", "mccormick", "shekel", "six-hump-camel", "dekkers-aarts"]
)
def test_the_known_minima_are_the_minima(name):
    found = fb.minimize(name, seed=1)
    assert found.objective == approx(found.optimum, abs=1e-6)


@pytest.mark.parametrize(
    ("function", "keywords", "words"),
    [
        ("rastrign", {}, "Did you mean 'rastrigin'"),
        ("bukin", {"dimensions": 30}, "has 2 dimensions"),
        ("ackley", {"shift": 40}, "outside its bounds"),
        (sum, {}, "needs bounds"),
        (sum, {"bounds": [(1, 0)]}, "low above its high"),
        (sum, {"bounds": [(0, np.inf)]}, "finite"),
        (lambda x: None, {"bounds": [(0, 1)]}, "one number for each point"),
    ],
)
def test_faulty_calls_are_refused(function, keywords, words):
    with pytest.raises(fb.InputError, match=words):
        fb.minimize(function, **keywords)
