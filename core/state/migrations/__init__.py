"""One for each earlier format. Each gives the memory of the `live` scorer as it is today."""
