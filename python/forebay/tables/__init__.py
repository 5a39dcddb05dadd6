"""A file -> a series on a calendar, or a curve. It knows nothing of reservoirs but their names.

`opening` is the entrance. What it gives is a `Sheet`, with all that the format says of it. `series`
then takes that through `timing`, `numbers`, `conversion` and `alignment`, and `members` finds the
keys that choose each site's and each member's series.
"""
