"""The site's own pictures under the plan: orthophotos, scans and drawings."""
