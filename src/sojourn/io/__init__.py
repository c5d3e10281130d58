"""Every file format, in and out. It gives and takes plain data, and knows nothing of the model.

Reading goes one way:

    bytes        source, decoding
    a table      tables/
    its meaning  networks/ (a graph or a timed log), groups (a matrix), cases and schedules (a
                 series), frequencies and samples (a distribution)

`scenario`, `results`, `netcdf` and `checkpoint` are the files that sojourn writes and reads back.
`writing` puts a file in place whole or not at all.
"""
