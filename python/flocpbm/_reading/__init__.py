"""Readers for measured data.

`sheets` turns any file into cells, through `text` or `workbooks`; `xlsx` and `xls` find the extent
and number formats that calamine does not give.
A size table is found by `mapped` if the user names its columns, by one of the `instruments`, or by
`search`, which picks among the layouts that `in_columns` and `in_rows` find. `samples` converts it
through `axis`, `curves` and `classes`, and `self_check` compares it with the file's statistics.
`lists` reads single flocs, and `logs` values against time. `times` serves them all.
"""
