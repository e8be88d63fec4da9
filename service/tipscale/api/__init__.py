"""The HTTP service: routes, problems, keys, limits and the web page. No statistics."""
