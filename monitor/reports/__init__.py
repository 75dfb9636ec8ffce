"""Reports: one printable HTML file each, with no script and nothing to fetch."""
