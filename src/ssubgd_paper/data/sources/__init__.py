"""Read the files that users have: person records, as columns of IPUMS codes, and prices."""
