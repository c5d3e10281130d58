"""From bytes to a table, which `reading` does in these steps.

`delimited` and `workbooks` give `Rows`, and `header` finds where the `Table` in them begins.
`typed` gives one straight away. `cells` holds the cells as they were typed, and `numbers` and
`dates` say what they mean.
"""
