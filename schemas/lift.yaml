schema_type: polars_dataframe
api: polars
columns:
  group:
    dtype: Int64
    greater_than_or_equal_to: 1
  weight:
    dtype: Float64
    nullable: true
  actual:
    dtype: Float64
    nullable: true
  predicted:
    dtype: Float64
    nullable: true
  before:
    dtype: Float64
    nullable: true
  after:
    dtype: Float64
    nullable: true
name: lift
