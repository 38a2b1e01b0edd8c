schema_type: polars_dataframe
api: polars
columns:
  premium:
    dtype: Float64
    nullable: true
  expected_loss:
    dtype: Float64
    nullable: true
    required: false
  note:
    dtype: String
    nullable: true
name: priced
