"""From bytes to a table.

`delimited` and `workbooks` give `Rows`, and `header` finds where the `Table` in them begins.
`cells` holds the cells as they were typed, and `numbers` and `dates` say what they mean.
"""
