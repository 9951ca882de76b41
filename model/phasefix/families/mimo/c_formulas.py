"""The MIMO trackers' settings in C, for the exported driver. They follow the Python beside them."""

from phasefix.families.mimo.link import MimoLink
from phasefix.families.mimo.options import PAPERS_INITIAL_VARIANCE, Options
from phasefix.families.mimo.pipelined import options as pipelined_options
from phasefix.families.mimo.pipelined import settings as pipelined
from phasefix.receiver.tracker import CFormulas


def _ekf_constants(link: MimoLink, options: Options) -> dict[str, float]:
    is_auto = options.initial_variance == "auto"
    return {"training": link.training, "nodes": 1 + link.full_duplex, "follows_training": is_auto}


EKF = CFormulas(
    constants=_ekf_constants,
    body=f"""\
    values->inverse_snr = noise;
    values->noise_variance = noise * qam->energy;
    values->phase_variance = phase_step;
    const double trained = noise * nodes / 2 / training + phase_step * training;
    if (follows_training) values->initial_variance = fmin(trained, {PAPERS_INITIAL_VARIANCE});
""",
)


def _pipelined_constants(link: MimoLink, options: pipelined_options.Options) -> dict[str, float]:
    return {
        "response": pipelined.response_symbols(options),
        "paths": pipelined.mean_paths(link),
        "slope": pipelined.detector_slope(link),
        "searches": link.training >= pipelined.SEARCH_TRAINING_SYMBOLS,
    }


PIPELINED = CFormulas(
    link_keys=("frequency_offset_hz",),
    constants=_pipelined_constants,
    body=f"""\
    const double delay_variance = phase_step * pow(response, 2) + rate_step * pow(response, 4);
    const double unit = noise / 2 / paths + delay_variance; /* a measurement's variance */
    const double offset = TURN * link->frequency_offset_hz / link->symbol_rate;
    const double wanted = searches ? INFINITY : {pipelined.BANDWIDTH_OVER_OFFSET} * offset;
    const double bandwidth = fmin(wanted, {pipelined.SEARCH_BANDWIDTH} / response);
    const double rate_gain = fmax(sqrt(rate_step / unit), bandwidth * bandwidth);
    const double phase_gain = sqrt(phase_step / unit + 2 * rate_gain);
    const double tolerance = fmax(0.75 * qam->spacing, 4 * sqrt(noise / 2 * qam->energy));
    values->inverse_snr = noise;
    values->inverse_energy = 1 / qam->energy;
    values->pilot_tolerance = fmin(tolerance, {pipelined.WIDEST_TOLERANCE});
    values->white_noise = noise / 2 / slope / unit;
    values->delay_noise = delay_variance / unit;
    values->phase_noise = phase_step / unit;
    values->rate_noise = rate_step / unit;
    values->detector_scale = 1 / (slope * qam->energy * TURN);
    values->initial_p00 = phase_gain;
    values->initial_p01 = rate_gain;
    values->initial_p11 = phase_gain * rate_gain;
""",
)
