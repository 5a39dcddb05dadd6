"""Many solves: comparisons, sweeps, fronts, fitted rules and the papers run again."""
