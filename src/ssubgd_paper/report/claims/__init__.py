"""The claims in the paper's text, each with a criterion that any body of evidence can meet."""
