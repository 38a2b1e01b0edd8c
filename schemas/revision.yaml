schema_type: polars_dataframe
api: polars
columns:
  indicated_change:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: -1
  off_balance:
    dtype: Float64
    greater_than_or_equal_to: 0
  rate:
    dtype: Float64
    greater_than_or_equal_to: 0
  change:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: -1
  limited:
    dtype: Boolean
name: revision
