"""The public functions. They read, call the package that decides, and write."""
