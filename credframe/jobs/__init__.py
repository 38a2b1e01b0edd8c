"""Running functions from files to files. A job file and a command both become a `Job`, and one runner runs it.

To follow a job from `credframe run` to its outputs, read in this order:

- `job_file` checks the TOML and gives a `job.Job`. For a command, `cli.one_step` gives one from the flags.
- `running` makes each of its tables in turn, and then has the outputs written. It calls on all that follow.
- `plans` decides how each input is to be read, from the `needs` of the steps.
- `inputs` reads it, with `stored` for an earlier result and `wide` for a column to each period.
- `steps` calls a function and `queries` runs SQL, on tables whose `keys` have been given one type.
- `versions` makes sure that no input changed meanwhile.
- `reviews` gathers what a report says, with the `audit` of the `amounts` that went through each step.
- `outputs` writes all or nothing, and `protection` keeps it off the inputs.
"""
