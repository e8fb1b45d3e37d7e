"""Compiled bounds and packings for one scenario at a time. docs/algorithm.md explains them.

Throughout, a team is given by class: `count[c]` doctors of class c are present, each may work up to
`limit[c]` minutes, and pays `slope[c]` per minute past `block`. An infinite penalty means that the patient
must be seen. In the assignments of a class or a doctor, the index one past the last stands for "not seen".
"""
