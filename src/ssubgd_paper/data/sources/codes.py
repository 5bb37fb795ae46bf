"""What IPUMS's codes mean, and the form in which readers hand them over."""

import numpy as np

# Variable name -> one value a row: int32 codes, except PERWT, which is float64.
Columns = dict[str, np.ndarray]

# An empty field, which is neither 0 nor one of IPUMS's N/A codes. No variable used is negative.
BLANK = -1
WAGE_NOT_APPLICABLE = 999_999
WAGE_MISSING = 999_998
EDUCD_MISSING = 999
# FIPS codes of the 50 states and the District of Columbia.
STATES = tuple(code for code in range(1, 57) if code not in {3, 7, 14, 43, 52})
# A variable that only the stand-in has. It marks the rows in whatever format they are saved.
SYNTHETIC = "SYNTHETIC"
