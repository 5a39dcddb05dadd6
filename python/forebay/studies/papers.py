"""The experiments of four papers, with their settings and their published figures.

The figures are only ever printed beside ours. Where a paper gives no setting, the method's default
stands; where it gives no budget, the note says what is used.
"""

from dataclasses import dataclass, field
from typing import Any

PENALTY = 60.0
"""No paper states its weight. This one accounts for the best four-reservoir figure published."""


@dataclass(frozen=True)
class Experiment:
    title: str
    subject: str
    """A built-in system or a test function."""
    methods: dict[str, dict[str, Any]]
    evaluations: int
    published: dict[str, str] = field(default_factory=dict)
    published_as: str = "mean"
    runs: int = 10
    options: dict[str, Any] = field(default_factory=dict)
    note: str = ""
    front: bool = False


@dataclass(frozen=True)
class Paper:
    citation: str
    experiments: list[Experiment]


def _each(methods: dict[str, Any], *figures: str) -> dict[str, str]:
    return dict(zip(methods, figures, strict=False))


_OTHER_DATA = "The paper does not print its data, so only the order of the methods can be compared."
_NO_BUDGET = "The budget is our choice."

# The papers' GA crosses arithmetically, with one weight for a whole child.
_HERD = {"population": 50, "inertia_start": 0.9, "inertia_end": 0.9}
_KRILL: dict[str, dict[str, Any]] = {
    "ga": {"blend": 0},
    "krill": _HERD | {"crossover": False},
    "ga-krill": _HERD | {"blend": 0},
}
_EHTERAM_2017 = [
    Experiment(
        "Ackley, 30 dimensions",
        "ackley",
        _KRILL,
        120_000,
        _each(_KRILL, "3.6e-5", "3.6e-6", "1.5e-9"),
    ),
    Experiment(
        "Rastrigin, 30 dimensions",
        "rastrigin",
        _KRILL,
        120_000,
        _each(_KRILL, "4.3e-3", "3.4e-4", "2.2e-8"),
    ),
    Experiment("Bukin N.6", "bukin", _KRILL, 120_000, _each(_KRILL, "4.1e-3", "3.0e-4", "1.1e-5")),
    Experiment(
        "Four reservoirs",
        "four-reservoir",
        _KRILL,
        50_000,
        _each(_KRILL, "307.12 / 306.72", "307.54 / 307.26", "308.29 / 308.17"),
        "best / mean",
    ),
    Experiment(
        "Ten reservoirs",
        "ten-reservoir",
        _KRILL,
        500_000,
        _each(_KRILL, "1190.01 / 1188.68", "1191.23 / 1189.66", "1194.44 / 1193.91"),
        "best / mean",
    ),
    Experiment(
        "Karun-4",
        "karun4",
        _KRILL,
        50_000,
        _each(_KRILL, "1.66", "1.32", "1.213"),
        note=_OTHER_DATA,
    ),
    Experiment(
        "Min River",
        "min-river",
        _KRILL,
        50_000,
        _each(_KRILL, "12,140", "13,718", "17,587"),
        "GWh",
        note=f"{_OTHER_DATA} {_NO_BUDGET}",
    ),
]


def _crow(
    population: int, flight_length: float, awareness: float, clip: bool = False
) -> dict[str, Any]:
    return {
        "method": "crow",
        "population": population,
        "flight_length": flight_length,
        "awareness": awareness,
        "clip": clip,
    }


def _wujiang(year: str, population: int, awareness: float, *figures: str) -> Experiment:
    methods = {
        "crow": _crow(population, 3, awareness),
        "monarch": {"population": 30},
        "pso": {"population": 80, "inertia_start": 0.8, "inertia_end": 0.8},
        "ga": {"crossover": 0.5, "mutation": 0.1, "blend": 0},
        "crow, clipped": _crow(population, 3, awareness, clip=True),
    }
    note = "Every method gets the crows' 400 iterations as its budget."
    return Experiment(
        f"Wujiang, {year} year",
        f"wujiang-{year}",
        methods,
        400 * population,
        _each(methods, *figures),
        "mean, GWh",
        note=note,
    )


_CROW_SWEEP = (
    {f"population={n}": _crow(n, 3, 0.3) for n in (20, 40, 60, 80)}
    | {f"flight_length={n}": _crow(40, n, 0.3) for n in (1, 2, 3, 4)}
    | {f"awareness={n}": _crow(40, 3, n) for n in (0.1, 0.2, 0.3, 0.4)}
)
_EHTERAM_2019 = [
    _wujiang("dry", 40, 0.3, "10,254", "10,145", "10,018", "9,806"),
    _wujiang("normal", 60, 0.3, "10,620", "10,523", "10,422", "10,398"),
    _wujiang("wet", 40, 0.2, "12,578", "12,412", "12,301", "12,247"),
    Experiment(
        "Crow search on the dry year, one parameter at a time",
        "wujiang-dry",
        _CROW_SWEEP,
        16_000,
        dict.fromkeys(("population=40", "flight_length=3", "awareness=0.3"), "chosen"),
        "setting",
    ),
]

_BATS = {"population": 50, "frequency_min": 2, "frequency_max": 7, "loudness_min": 0.7}
_SWARM = {"population": 50, "inertia_start": 0.7, "inertia_end": 0.7}
_RIVALS: dict[str, dict[str, Any]] = {
    "bat-pso": _BATS | _SWARM,
    "de": {},
    "bee-colony": {},
    "spider-monkey": {},
}
_BHADRA: dict[str, dict[str, Any]] = {
    "bat-pso": _BATS | _SWARM,
    "shark": {"population": 30, "speed_ratio": 4, "momentum": 0.4},
    "bat": _BATS,
    "weed": {"first_population": 10, "population": 30, "seeds_max": 7},
    "pso": _SWARM,
    "ga": {"population": 50, "crossover": 0.6, "mutation": 0.7, "blend": 0},
}


def _success(title: str, function: str, error: float, evaluations: int, figure: str) -> Experiment:
    options, published = {"acceptable_error": error}, {"bat-pso": figure}
    note = f"A run succeeds within {error:g} of the minimum. {_NO_BUDGET}"
    return Experiment(
        title, function, _RIVALS, evaluations, published, "success, evaluations", 100, options, note
    )


_YASEEN_2019 = [
    _success("Schwefel 1.2, 30 dimensions", "schwefel", 1e-3, 200_000, "100%, 14,224"),
    _success("Rastrigin, 30 dimensions", "rastrigin", 0.5, 400_000, "100%, 310,191"),
    _success("Dekkers-Aarts", "dekkers-aarts", 1e-5, 50_000, "100%, 654"),
    _success("Step, 30 dimensions", "step", 1e-3, 200_000, "98%, 140,000"),
    _success("Hyper-ellipsoid, 30 dimensions", "hyper-ellipsoid", 1e-5, 200_000, "100%, 567"),
    Experiment(
        "Bhadra",
        "bhadra",
        _BHADRA,
        15_000,
        _each(_BHADRA, "1.98", "2.12", "2.45", "3.12", "3.45", "4.17"),
        note=_OTHER_DATA,
    ),
    Experiment(
        "Bhadra, irrigation against power",
        "bhadra",
        {"nsga2": {"population": 200}, "mopso": {"archive": 200}},
        200_000,
        runs=1,
        note=f"Up to 200 points, reduced to 20, of which the knee is picked. {_NO_BUDGET}",
        front=True,
    ),
]

_MOTHS: dict[str, dict[str, Any]] = {
    "moth-swarm": {"population": 100, "pathfinders": 20},
    "harmony": {"population": 100, "memory_rate": 0.95, "pitch_rate": 0.3, "harmonies": 100},
    "imperialist": {"population": 100, "revolution": 0.4, "assimilation": 0.5},
}
_QUOTED: dict[str, dict[str, Any]] = _MOTHS | {
    name: {} for name in ("honey-bee", "firefly", "water-cycle", "gravitational")
}
_QUOTED_NOTE = "The paper quotes the last four methods from other work; they run on our defaults."
_AKBARIFARD_2021 = [
    *(
        Experiment(title, name, _MOTHS, 100_000, _each(_MOTHS, *figures), "value", options=options)
        for title, name, options, figures in [
            ("Goldstein-Price", "goldstein-price", {}, ["solved"] * 3),
            ("McCormick", "mccormick", {}, ["solved"] * 3),
            ("Six-hump camel", "six-hump-camel", {}, ["solved"] * 3),
            ("Shekel-10", "shekel", {}, ["-10.5321", "-6.4619", "-10.532"]),
            (
                "Rosenbrock, 2 dimensions",
                "rosenbrock",
                {"dimensions": 2},
                ["0", "1.8e-6", "2.7e-15"],
            ),
            ("Rosenbrock, 10 dimensions", "rosenbrock", {"dimensions": 10}, ["0", "1.43", "0.055"]),
            (
                "Rosenbrock, 30 dimensions",
                "rosenbrock",
                {"dimensions": 30},
                ["2.7e-6", "63.03", "2.11"],
            ),
        ]
    ),
    Experiment(
        "Four reservoirs",
        "four-reservoir",
        _QUOTED,
        100_000,
        _each(
            _QUOTED,
            "308.83 / 308.25",
            "264.61 / 258.84",
            "306.47 / 296.36",
            "- / 307.50",
            "- / 305.51",
            "- / 306.39",
            "- / 308.30",
        ),
        "best / mean",
        note=_QUOTED_NOTE,
    ),
    Experiment(
        "Ten reservoirs",
        "ten-reservoir",
        _QUOTED,
        100_000,
        _each(
            _QUOTED,
            "1195.58 / 1194.19",
            "1060.76 / 1044.53",
            "1136.22 / 1115.16",
            "- / 1148.05",
            "- / 1097.41",
            "- / 1172.42",
        ),
        "best / mean",
        note=_QUOTED_NOTE,
    ),
]

PAPERS = {
    "ehteram-2017": Paper(
        "Ehteram et al. 2017, Advanced Engineering Informatics 32, 287", _EHTERAM_2017
    ),
    "ehteram-2019": Paper("Ehteram et al. 2019, Applied Sciences 9, 2280", _EHTERAM_2019),
    "yaseen-2019": Paper("Yaseen et al. 2019, Sustainability 11, 1953", _YASEEN_2019),
    "akbarifard-2021": Paper("Akbarifard et al. 2021, Water Supply 21, 941", _AKBARIFARD_2021),
}
