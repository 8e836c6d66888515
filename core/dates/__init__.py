"""Reading the dates of a stack's bands, and matching the dates of several stacks.

`date.py` has the types and the calendar. Dates are read from three kinds of source:

- `typed.py`: the parameters DATES and STEPS.
- `written.py`: the names of bands, layers and files. It leaves those that count weeks or other
  parts of a year to `numbered.py`.
- `declared.py`: what a file declares, in its metadata or on an axis. It leaves an axis's units and
  calendar to `time_axes.py`.

`timeline.py` then says which bands of each covariate belong to each date of the response, by the
rule in `overlap.py`. Nothing here opens a file or reads a pixel.
"""
