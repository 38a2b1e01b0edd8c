schema_type: polars_dataframe
api: polars
columns:
  old_premium:
    dtype: Float64
    nullable: true
  new_premium:
    dtype: Float64
    nullable: true
  change:
    dtype: Float64
    nullable: true
  ^from_.+$:
    dtype: Float64
    nullable: true
    regex: true
  note:
    dtype: String
    nullable: true
name: movement
