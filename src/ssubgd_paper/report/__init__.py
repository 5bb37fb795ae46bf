"""The comparison with the paper, the report and the provenance record."""
