"""Select the workers among the people, and account for every row."""
