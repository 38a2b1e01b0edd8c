schema_type: polars_dataframe
api: polars
columns:
  expected:
    dtype: Float64
  primary:
    dtype: Float64
  excess:
    dtype: Float64
  mod:
    dtype: Float64
name: mods
