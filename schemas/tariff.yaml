schema_type: polars_dataframe
api: polars
columns:
  term:
    dtype: String
  weight:
    dtype: Float64
    greater_than_or_equal_to: 0
  z:
    dtype: Float64
    in_range:
      min_value: 0
      max_value: 1
      include_min: true
      include_max: true
  relativity:
    dtype: Float64
    greater_than_or_equal_to: 0
  base:
    dtype: Float64
    greater_than_or_equal_to: 0
  note:
    dtype: String
    nullable: true
  individual:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
  within_variance:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
  between_variance:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
name: tariff
