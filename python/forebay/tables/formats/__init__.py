"""One file for each format that is packed, or that says what its numbers are."""
