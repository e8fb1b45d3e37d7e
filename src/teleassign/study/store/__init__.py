"""The results folder: the files and logs of instances and cells, and whether each is current.

Start with `survey.py`, which judges every cell by what `provenance.py` recorded in its file. `records.py` reads and
writes one cell's file, and `batch_files.py` keeps copies of many cells' rows, which are quicker to read.
`logs.py` has why a cell failed, and `manifests.py` which config and report the folder holds.
`selection.py` finds the cells that a command names, and `contradictions.py` those whose bounds disagree.
"""
