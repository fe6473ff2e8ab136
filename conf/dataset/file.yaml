# @package _global_
# Your own data. Only `path` is needed: every null is worked out from the file. See docs/own-data.md.
dataset:
  name: file
  path: null
  start: null          # the first and last time to use, or row numbers if there are no times
  end: null
  resample: null       # a longer step, such as h or D
  aggregate: null      # mean or sum: how values that share a step are combined

  format: null         # csv, excel, parquet, feather, json, tsf or npy
  member: null         # the file inside a zip or tar archive
  sheet: null          # the sheet of a workbook
  encoding: null       # such as cp1252
  separator: null      # comma, semicolon, tab, pipe, space or any one character
  header: null         # the line that holds the column names, or false

  layout: null         # wide (a column per series), long (a row per value) or rows (a row per series)
  time_column: null    # a name, several such as [Date,Time], or false
  id_columns: null     # the columns that name a series, or false
  value_columns: null  # the columns to read as series
  decimal: null        # point or comma
  na_values: null      # more markers for a missing value, such as -200
  date_format: null    # such as '%d.%m.%Y', or a unit of time since 1970: s, ms, us or ns; or excel
  dayfirst: null       # whether 01/02/2024 is in February
  timezone: null       # such as Europe/Paris
  freq: null           # the step, such as 15min, h, D, B or MS; false takes the rows in order, without times
  tasks: {}
