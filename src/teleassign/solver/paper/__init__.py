"""The three methods of Ji et al. (2022): `kkt`, `dual` and `improved`. See docs/paper-methods.md."""
