schema_type: polars_dataframe
api: polars
columns:
  level:
    dtype: Int64
  share:
    dtype: Float64
    greater_than_or_equal_to: 0
  relativity:
    dtype: Float64
    nullable: true
name: scale
