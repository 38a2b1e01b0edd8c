"""The multiplicative tariff, from the call to the rate table.

1. `model` is the call, and `arguments` checks what it asks for.
2. `cells` adds the policy rows up to one row for each combination of classes. Nothing after it reads the rows.
3. `classes` sorts the cells into each term's classes.
4. `solve` sweeps over the terms until no relativity moves. `step` updates one term, with its between variance from
   `variance`, and `anderson` shortens the way.
5. `confounding` finds the terms that the data cannot tell apart, and `links` looks into those that are fixed.
6. `rate_table` lays the estimates out, and `exhibits` says what a report shows of them.

All segments are solved at once, in arrays that `segments` knows how to add up.
"""
