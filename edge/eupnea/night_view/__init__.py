"""One night, read back in the form that charts, reports and exports need."""
