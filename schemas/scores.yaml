schema_type: polars_dataframe
api: polars
columns:
  deviance:
    dtype: Float64
    nullable: true
  gini:
    dtype: Float64
    nullable: true
  efficiency:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
  balance:
    dtype: Float64
    nullable: true
  note:
    dtype: String
    nullable: true
name: scores
