"""A whole radio link, from pulse shaping to the matched filter, and the receiver that follows it."""
