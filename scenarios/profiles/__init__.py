"""Profiles, from the files that loggers and spreadsheets save to a value a step.

1. A file becomes a grid of text (`delimited`, `workbook`), and the grid a `Table` with headings (`layout`).
2. The profile picks a column, or a tag's rows (`selection`).
3. Its numbers get a unit and a meaning (`values`, `quantity`; `rate_values` for prices and speeds), and each row its
   interval (`times`, `intervals`).
4. That `Series` is mended (`repair`) and becomes a value for each step of the run (`steps`).
"""
