"""A schedule with all that follows from it: tables, indices, violations, bound and stored form."""
