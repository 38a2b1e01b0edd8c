"""A model run from files to files: `inputs` and `database` read, `fit` calls, `outputs` writes."""
