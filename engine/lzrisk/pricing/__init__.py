"""Portfolio + market + model → result columns."""
