"""The default method: nested C&CG over bounds on single scenarios. See docs/algorithm.md."""
