"""NESO's data portal: downloading its history, and following its rolling file."""

ATTRIBUTION = "Supported by National Energy SO Open Data."
