"""From a System to a Result."""
