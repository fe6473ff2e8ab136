# @package _global_
# Your own data. Only `path` is needed: every null is worked out from the file. See docs/own-data.md.
dataset:
  name: file
  path: null
  start: null          # the first and last time to use, or row numbers if there are no times
  end: null
  resample: null       # a longer step, such as h or D
  aggregate: null      # mean, sum or count: how rows that share a step are combined
  absent: null         # zero or missing: what a step without a row means
  keep_partial: false  # keep a sum's first and last step, though the rows cover only a part of them

  format: null         # csv, excel, parquet, feather, json, tsf or npy
  member: null         # the file inside a zip or tar archive
  sheet: null          # the sheet of a workbook
  table: null          # which of several tables in the file or sheet, from 1
  encoding: null       # such as cp1252
  separator: null      # comma, semicolon, tab, pipe, space or any one character
  header: null         # the line that holds the column names, or false

  layout: null         # wide (a column per series), long (a row per value) or rows (a row per series)
  time_column: null    # a name, several such as [Date,Time], or false
  id_columns: null     # the columns that name a series, or false
  value_columns: null  # the columns to read as series
  categories: null     # the inputs whose numbers are categories, or false
  align: null          # end or start: where series of unequal length without times are lined up
  decimal: null        # point or comma
  na_values: null      # more markers for a missing value, such as -200; false keeps even -999 as a number
  date_format: null    # such as '%d.%m.%Y', or a unit of time since 1970: s, ms, us or ns; or excel, isoweek, epiweek
  dayfirst: null       # whether 01/02/2024 is in February
  timezone: null       # such as Europe/Paris
  freq: null           # such as 15min, h, B, MS, 'D Mon-Sat' or 'MS day 15'; false takes the rows in order, without times

  max_bytes: null      # of the file once unpacked: 8e9
  max_expansion: null  # how many times its own size a file may unpack to, beyond the first 100 MB: 200
  max_cells: null      # of the table, and of the panel: 5e8
  max_columns: null    # 1e6
  tasks: {}
