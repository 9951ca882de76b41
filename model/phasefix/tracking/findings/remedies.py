"""What to tell a user to do about each kind of fault, which depends on the design that ran."""

from phasefix.tracking.findings.subject import Subject

OPTIONS = {"dc": "dc_offset", "image": "image"}  # of a radio, that cancel each kind
BY_HAND = {
    "dc": "Subtract it from `rx`",
    "image": "Correct the receiver's I/Q balance",
    "echo": "Equalise `rx`",
}
USUAL_TAPS, MOST_TAPS = 15, 63
STRONG_IMAGE = 0.6  # an amplitude, beyond which the usual taps do not learn within the usual preamble


def for_dropout(subject: Subject, start: int, stop: int) -> str:
    if stop - start == len(subject):
        return f"Check that `rx` is the right channel, and that `{subject.reference_name}` belongs to it."
    return "No setting mends that, so cut the stretch out or record it again."


def for_lag(subject: Subject, lag: int) -> str:
    if subject.is_mimo and lag < 0:  # --rx-lag would cut off the first frame's training
        cut = -lag + lag % subject.link.frame_symbols
        return (
            f"The first frame is incomplete, so cut {cut:,} symbols from the start of `sent` and `known`, "
            f"and give --rx-lag {lag + cut}."
        )
    return f"Give --rx-lag {lag}."


def for_slip(subject: Subject, recovers: bool, has_jumped: bool = False) -> str:
    if not subject.link.pilot_spacing and "known" not in subject.capture:
        return "Only pilots can put that right, so set link.pilot_spacing."
    if not recovers and getattr(subject.design.options, "pilots", None) == "decision":
        return "The preset xpic-pipelined recovers from a slip, and so does --set tracker.pilots=force."
    if has_jumped:
        return "No setting mends that, so look for the cause of a phase hit in the oscillators."
    return "Unless the carrier itself jumped there, check that the link's phase noise is the capture's."


def for_impairment(subject: Subject, kind: str, gain: float, delay: int) -> str:
    if kind in OPTIONS:
        keys = [f"tracker.{OPTIONS[kind]}=true"]
        if kind == "image" and gain > STRONG_IMAGE and not subject.is_radio:
            keys.append("tracker.taps=3")
    else:  # the filter that undoes an echo has to reach twice as far
        taps = 4 * abs(delay) * subject.capture.samples_per_symbol + 1
        has_taps = getattr(subject.design.options, "taps", USUAL_TAPS)
        if taps > MOST_TAPS or (subject.is_radio and taps <= has_taps):
            return f"{BY_HAND[kind]} first."
        keys = [f"tracker.taps={taps}"] * (taps > has_taps)
    if subject.is_radio:
        return f"Give {_flags(keys)}."
    if subject.is_mimo:
        return f"{BY_HAND[kind]} first."
    preset = "radio-xpic on both receivers' samples" if "cross" in subject.capture else "radio-1x1"
    needs = "" if subject.has_sent else " That needs a preamble of some thousands of random symbols."
    return f"{BY_HAND[kind]}, or use {preset} with {_flags(['link.samples_per_symbol=1', *keys])}.{needs}"


def _flags(keys: list[str]) -> str:
    return " ".join(f"--set {key}" for key in keys)
