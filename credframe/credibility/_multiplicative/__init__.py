"""The multiplicative tariff: `model` reduces the rows to cells, and `solve` sweeps the terms."""
