"""The table of finished runs in `results`, and what is made from it.

`rank/` ranks whatever has run, for `jointcast report`. `jointcast reproduce` goes the other way: a table's definition
asks for `cells`, `fill` finds or runs them, and `papers/` or `public/` sets them beside the published figures.
"""
