"""Frames whose errors are mostly few, with a rare long burst, as a tracker short of bits makes them."""

SLIP_SHARE, SLIP_ERRORS = 0.08, 140


def with_slips(rng, mean_errors, frames, scale=1):
    bursts = (rng.random(frames) < scale * SLIP_SHARE) * rng.geometric(1 / SLIP_ERRORS, frames)
    return rng.poisson(scale * mean_errors, frames) + bursts
