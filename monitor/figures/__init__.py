"""The plan, the charts and the words that the daemon's page and the reports share.

Figures are SVG without script. Places are in per cent and symbols in pixels, so that one drawing
reads as well on a phone as on paper.
"""
