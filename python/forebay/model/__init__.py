"""From a file or from Python objects to a checked, immutable System."""
