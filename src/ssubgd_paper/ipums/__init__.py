"""From an IPUMS USA extract, real or synthetic, to the workers that the wage study uses."""
