"""The models on Polars, and on pandas and PyArrow by way of it."""
