"""Default formats and port descriptions of the XPIC Kalman trackers.

Variances are in rad^2 or (rad/symbol)^2, divided by the noise variance on the grid.
"""

from phasefix.families.xpic import receiver
from phasefix.receiver.tracker import signal

_FILTER = receiver.SIGNALS | {
    "phase_noise": signal("fxp-u18/16", "variance of a phase step"),
    "rate_noise": signal("fxp-u18/30", "variance of a frequency step"),
    "p_theta_theta": signal("fxp-u20/18", "variance of the main phase"),
    "p_theta_dtheta": signal("fxp-s24/26", "covariance of the main phase and frequency"),
    "p_dtheta_dtheta": signal("fxp-u24/30", "variance of the main frequency"),
    "p_phi_phi": signal("fxp-u22/15", "variance of the cross phase"),
    "p_phi_dphi": signal("fxp-s24/24", "covariance of the cross phase and frequency"),
    "p_dphi_dphi": signal("fxp-u24/30", "variance of the cross frequency"),
    "innovation": signal("fxp-u14/10", "innovation variance S"),
    "inverse": signal("fxp-u12/11", "1 / S"),
    "gain_theta": signal("fxp-s16/13", "Kalman gain of the main phase"),
    "gain_dtheta": signal("fxp-s18/20", "Kalman gain of the main frequency"),
    "gain_phi": signal("fxp-s16/8", "Kalman gain of the cross phase"),
    "gain_dphi": signal("fxp-s18/18", "Kalman gain of the cross frequency"),
}
_SEPARATE_PHASES = receiver.DETECTOR_SIGNALS | {
    "cross_energy": signal("fxp-u16/17", "energy of the cross-polar reference"),
    "weighted_theta": signal("fxp-s18/14", "energy times a covariance with the main phase"),
    "weighted_dtheta": signal("fxp-s18/20", "energy times a covariance with the main frequency"),
    "weighted_phi": signal("fxp-s18/14", "energy times a covariance with the cross phase"),
    "weighted_dphi": signal("fxp-s18/20", "energy times a covariance with the cross frequency"),
}
_COUPLING = {
    "p_theta_phi": signal("fxp-s18/14", "covariance of the two phases"),
    "p_theta_dphi": signal("fxp-s18/20", "covariance of the main phase and the cross frequency"),
    "p_dtheta_phi": signal("fxp-s18/20", "covariance of the main frequency and the cross phase"),
    "p_dtheta_dphi": signal("fxp-s22/30", "covariance of the two frequencies"),
    "step": signal("fxp-s16/16", "how far the first measurement moved a phase, in turns"),
}
_COLUMNS = {
    "error": signal("fxp-s16/16", "innovation of the second measurement"),
    "column_theta": signal("fxp-s18/14", "main phase entry of P h"),
    "column_dtheta": signal("fxp-s18/20", "main frequency entry of P h"),
    "column_phi": signal("fxp-s18/13", "cross phase entry of P h"),
    "column_dphi": signal("fxp-s18/20", "cross frequency entry of P h"),
}

TWO_STATE = _FILTER | _SEPARATE_PHASES
FOUR_STATE = TWO_STATE | _COUPLING
# With coarser words the joint filter diverges at 1 GBd, where its frequency variances are tiny.
_FINE_COUPLING = {
    name: signal("fxp-s22/24", _COUPLING[name].about) for name in ("p_theta_dphi", "p_dtheta_phi")
}
JOINT = _FILTER | _COUPLING | _FINE_COUPLING | _COLUMNS

PORTS = receiver.PORTS | {
    "phase_noise": "variance of a phase step in rad^2, over that of one real part of the noise on the grid",
    "rate_noise": "variance of a frequency step in (rad/symbol)^2, over the same",
    "shared_phase_noise": "`phase_noise` times the correlation between the carriers",
    "shared_rate_noise": "`rate_noise` times the correlation between the carriers",
    "cross_enable": "0 holds the cross path's covariance, for a single polarisation",
}
