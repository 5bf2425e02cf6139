"""The readers behind `read_cube` and `read_spectra`: one module a format.

To add a format, write a module anywhere in this package that sets ``FORMAT`` to a
`formats.Format`. Nothing else lists it. Every module here is imported when the first file is
opened, so a reader imports its library inside the functions that use it.
"""
