"""The family of zones: its keys, its lines through the year, and the outline that a fit fills
in."""
