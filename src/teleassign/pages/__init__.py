"""Self-contained HTML pages, and the style of the figures in them.

Start with `html.render` for a page, and with `style.figure_style` for a figure.
"""
