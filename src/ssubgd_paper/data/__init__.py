"""From census records, real or synthetic, to the workers that the wage study uses."""
