"""A file -> a series on a calendar, or a curve. It knows nothing of reservoirs.

The stages are `cells`, `header`, `timing`, `numbers` and `alignment`; `series` runs them.
"""
