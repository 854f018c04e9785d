"""The public names that the other packages define.

`idd/__init__.pyi` can name only modules of idd. Each of these loads no more than its names need.
"""
