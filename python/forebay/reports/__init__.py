"""From results to indices, tables, plots and pages."""
