"""Charts, as plain Plotly data."""
