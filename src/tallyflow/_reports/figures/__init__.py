"""Charts as SVG text that needs no style sheet. Each function gives None if there is nothing to draw."""
