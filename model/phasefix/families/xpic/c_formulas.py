"""The XPIC trackers' settings in C, for the exported driver. They follow the Python beside them."""

from typing import Any

from phasefix.families.xpic.link import XpicLink
from phasefix.families.xpic.loop_gains import COUPLING_ROUNDS
from phasefix.families.xpic.pipelined import settings as pipelined
from phasefix.families.xpic.pipelined.gains import LOWEST_ENERGY_OCTAVE
from phasefix.families.xpic.pipelined.passes import Options
from phasefix.families.xpic.receiver import TOLERANCE_SIGMAS, WIDEST_PILOT_SHARE, WIDEST_TOLERANCE
from phasefix.receiver.tracker import CFormulas


def _tolerance(interval: str) -> str:
    return f"""\
    const double variance = noise / 2 * qam->energy; /* of each part, on the grid */
    const double tolerance = {TOLERANCE_SIGMAS} * sqrt(variance + phase_step * {interval} / 2);
    values->pilot_tolerance = fmin(tolerance, fmin({WIDEST_TOLERANCE}, {WIDEST_PILOT_SHARE} * qam->corner));
"""


EKF = CFormulas[XpicLink, Any](
    link_keys=("pilot_spacing", "xpd_db", "correlation"),
    body=_tolerance("link->pilot_spacing")
    + """\
    values->phase_noise = phase_step / variance;
    values->rate_noise = rate_step / variance;
    values->shared_phase_noise = link->correlation * values->phase_noise;
    values->shared_rate_noise = link->correlation * values->rate_noise;
    values->cross_enable = isfinite(link->xpd_db) ? 1 : 0;
""",
)


def _pipelined_constants(_: XpicLink, options: Options) -> dict[str, float]:
    return {"least_interval": pipelined.least_check_interval(options)}


PIPELINED = CFormulas(
    link_keys=("pilot_spacing",),
    constants=_pipelined_constants,
    body="""\
    const double spacing = fmax(link->pilot_spacing, 1), interval = ceil(least_interval / spacing) * spacing;
"""
    + _tolerance("interval")
    + f"""\
    /* Noise often breaks a tolerance that has been limited, so the search narrows as much. */
    const double share = values->pilot_tolerance / tolerance, pilot_energy = 2 * qam->corner * qam->corner;
    values->symbol_energy = qam->energy;
    values->energy_floor = fmax(variance / 8, ldexp(1, {LOWEST_ENERGY_OCTAVE}));
    values->phase_noise = phase_step / variance;
    values->rate_noise = rate_step / variance;
    values->check_interval = interval;
    values->search_gain = share * {pipelined.SEARCH_GAIN} / pilot_energy / TURN;
    values->search_rate_gain = share * share * {pipelined.SEARCH_RATE_GAIN} / interval / pilot_energy / TURN;
    values->search_rate_ratio = share * share * {pipelined.CROSS_SEARCH_RATE_RATIO} / interval;
""",
)


def _pll_constants(_: XpicLink, options: Any) -> dict[str, float]:
    return {"memory": max(options.acquisition_symbols / 8, 16), "acquires": options.acquisition_symbols > 0}


PLL = CFormulas(
    link_keys=("pilot_spacing", "xpd_db"),
    constants=_pll_constants,
    functions="""
/* Solves a loop's Riccati equation by bisection. It gives the phase's variance, and sets the two gains. */
static inline double @loop(const double *steps, double energy, double spread, double noise, double *gains) {
    double low = -300, high = 300, p00 = 0, p01 = 0, innovation = 1;
    for (int n = 0; n < 64; n++) {
        p00 = exp((low + high) / 2);
        innovation = spread * p00 + noise / energy;
        p01 = sqrt(steps[1] * innovation);
        *(p00 * (p00 + p01) / innovation - 2 * p01 > steps[0] ? &high : &low) = (low + high) / 2;
    }
    gains[0] = p00 / innovation / energy;
    gains[1] = p01 / innovation / energy;
    return p00;
}
""",
    body=_tolerance("link->pilot_spacing")
    + f"""\
    const double steps[2] = {{phase_step, rate_step}};
    const double share = link->pilot_spacing ? 1 / link->pilot_spacing : 0;
    const double pilot = 2 * qam->corner * qam->corner / qam->energy, cross = pow(10, -link->xpd_db / 10);
    const double own = 1 - share + share * pilot;
    const double spread = ((1 - share) * qam->kurtosis + share * pilot * pilot) / (own * own);
    double gains[4] = {{0, 0, 0, 0}}, wide[4], own_error, cross_error = 0;
    for (int n = 0; n < {COUPLING_ROUNDS}; n++) {{ /* half of each loop's error disturbs the other */
        own_error = @loop(steps, own, spread, (noise + cross * cross_error) / 2, gains);
        if (cross > 0)
            cross_error = @loop(steps, cross, qam->kurtosis, (noise + own * own_error) / 2, gains + 2);
    }}
    for (int n = 0; n < 4; n++) {{ /* while it acquires, a loop is at least as wide as a fitted line */
        const double energy = n < 2 ? own : cross, fitted = n % 2 ? 6 / (memory * memory) : 4 / memory;
        wide[n] = fmax(gains[n], energy > 0 ? acquires * fitted / energy : 0);
    }}
"""
    + "".join(
        f"    values->{prefix}gain_{name} = {array}[{n}] / qam->energy;\n"
        for prefix, array in (("", "gains"), ("acquisition_", "wide"))
        for n, name in enumerate(("theta", "dtheta", "phi", "dphi"))
    ),
)
