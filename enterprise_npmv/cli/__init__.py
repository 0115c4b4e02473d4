"""The enterprise-npmv command, built on the package's public names alone.

`--help` imports all of this folder and must answer at once. So nothing here imports NumPy or `plots` at the top of a
file, and the library is used as `npmv.name`, which loads on first use.
"""
