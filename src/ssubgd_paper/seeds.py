"""Random streams that depend on the run's seed and the job's identity, and on nothing else."""

import zlib

import numpy as np


def seed_for(seed: int, *identity: int | str) -> np.random.SeedSequence:
    """For example `seed_for(config["seed"], "warm start", 1980)`."""
    key = [zlib.crc32(part.encode()) if isinstance(part, str) else part for part in identity]
    return np.random.SeedSequence(seed, spawn_key=key)
