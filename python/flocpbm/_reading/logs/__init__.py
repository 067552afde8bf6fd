"""Readers of values against time: plants' logs, laboratory sheets and shear schedules.

`files` opens a file and finds its header. Its rows become a `table` of cells, through `bulk` if
they are many. `values` turns cells into numbers and gaps, `quantities` converts them to SI, and
`timing` gives the records their times and their order. `series` and `schedule` are the readers.
"""
