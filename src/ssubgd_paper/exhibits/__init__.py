"""The paper's tables and figures, drawn from the estimates files."""
