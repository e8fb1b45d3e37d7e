"""The problem and its answers, with no solver and no files.

Start with `instance.py` and `settings.py`, which a solve is given. A method returns a Solution (`solution.py`), which
`check.py` recounts with `tally.py` and `fit.py`, and the user gets a Result (`result.py`).

`declaration.py` is how any setting is declared. `generator.py` draws instances from the random numbers of
`streams.py`, and `own_code.py` loads a user's own generator or method.
"""
