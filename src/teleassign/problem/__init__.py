"""The problem and its answers, with no solver and no files.

Start with `instance.py` and `settings.py`, which a solve is given. A method returns a `solution.py`, which
`check.py` recounts, and the user gets a `result.py`.
"""
