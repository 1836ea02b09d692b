"""Load profiles, from the files that loggers and spreadsheets save to kW a step.

A file becomes a grid of text (`delimited`, `workbook`), the grid a `Table` with headings, two of its columns a
`Series` (`numbers`, `times`), and the series a value for each step of the run (`repair`, `steps`).
"""
