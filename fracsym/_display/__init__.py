"""Notebook views, plots and progress bars. They take plain data, and know no solver."""
