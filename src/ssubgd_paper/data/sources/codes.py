"""What IPUMS's codes mean, and the form in which every reader hands them over."""

import numpy as np

# Variable name -> one value a row. Codes are whole numbers, and weights are floats.
Columns = dict[str, np.ndarray]

# An empty field, which is neither 0 nor one of IPUMS's N/A codes.
BLANK = -1
WAGE_NOT_APPLICABLE = 999_999
WAGE_MISSING = 999_998
EDUCD_MISSING = 999
# Replicate weights can be negative, so an empty one is NaN and not BLANK.
REPLICATE_WEIGHTS = tuple(f"REPWTP{number}" for number in range(1, 81))
# SERIAL and STRATA are below this.
ID_LIMIT = 10**12
# A variable that only the stand-in has. It marks the rows in whatever format they are saved.
SYNTHETIC = "SYNTHETIC"

# By FIPS code.
STATES = {
    1: "Alabama", 2: "Alaska", 4: "Arizona", 5: "Arkansas", 6: "California", 8: "Colorado",
    9: "Connecticut", 10: "Delaware", 11: "the District of Columbia", 12: "Florida",
    13: "Georgia", 15: "Hawaii", 16: "Idaho", 17: "Illinois", 18: "Indiana", 19: "Iowa",
    20: "Kansas", 21: "Kentucky", 22: "Louisiana", 23: "Maine", 24: "Maryland",
    25: "Massachusetts", 26: "Michigan", 27: "Minnesota", 28: "Mississippi", 29: "Missouri",
    30: "Montana", 31: "Nebraska", 32: "Nevada", 33: "New Hampshire", 34: "New Jersey",
    35: "New Mexico", 36: "New York", 37: "North Carolina", 38: "North Dakota", 39: "Ohio",
    40: "Oklahoma", 41: "Oregon", 42: "Pennsylvania", 44: "Rhode Island", 45: "South Carolina",
    46: "South Dakota", 47: "Tennessee", 48: "Texas", 49: "Utah", 50: "Vermont", 51: "Virginia",
    53: "Washington", 54: "West Virginia", 55: "Wisconsin", 56: "Wyoming",
}  # fmt: skip
