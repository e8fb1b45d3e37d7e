"""Self-contained HTML pages, and the style of the figures in them."""
