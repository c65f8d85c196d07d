#include "offsets.c"

#if INTERPOLATES
/* The snapshot fit's equations behind an interpolator: generalised least squares in every channel at once,
 * family by family, and then each mode's marginal. The unknowns go by channel and then by row. */

enum { UNKNOWNS = CHANNELS * ROWS };

/* The lines of a family that are weak enough to be images. Their rows of B are in `to_targets`. */
typedef struct {
    int count;
    phasor found[CHANNELS];
    real power[CHANNELS], empty[CHANNELS], unknown[CHANNELS], noise[CHANNELS];
} targets;

/* Leaves B' Q in `weighted`, where Q is the inverse of the targets' covariance, and gives B' Q Z. */
static void weigh_targets(state *e, const targets *t, real noise_floor, phasor residuals[CHANNELS])
{
    const int n = t->count;
    for (int a = 0; a < n; a++) {
        for (int b = 0; b < n; b++) {
            phasor sum = parts(0, 0);
            for (int channel = 0; channel < CHANNELS; channel++) sum = plus(sum, times(e->to_targets[a][channel], conjugate(e->to_targets[b][channel])));
            e->square[a * n + b] = weighed(sum, noise_floor * CHANNELS);
        }
        e->square[a * n + a].re += (double)t->noise[a] - (double)noise_floor + (double)(OWN_NOISE * noise_floor);
    }
    invert(e->square, n);
    for (int channel = 0; channel < CHANNELS; channel++) {
        residuals[channel] = parts(0, 0);
        for (int b = 0; b < n; b++) {
            phasor sum = parts(0, 0);
            for (int a = 0; a < n; a++) sum = plus(sum, times(conjugate(e->to_targets[a][channel]), e->square[a * n + b]));
            e->weighted[channel][b] = sum;
            residuals[channel] = plus(residuals[channel], times(sum, t->found[b]));
        }
    }
}

/* Adds what one source puts in each channel to `in_channels`, less the noise that the targets predict in it. */
static void add_regressors(state *e, const spectrogram *view, int bin, const phasor residuals[CHANNELS])
{
    const int each = bin / view->spacing, own = folded(bin, view->length);
    const double sign = own == bin ? 1 : -1, radians = sign * TWO_PI * ((double)own / view->length + ZONE_SHIFT);
    const phasor slope = widened(bin_of(e, view->length, own, view->scale));
    phasor noise = parts(0, 0), by_row[ROWS];
    for (int channel = 0; channel < CHANNELS; channel++) noise = plus(noise, times(e->to_lines[each][channel], residuals[channel]));
    noise = scaled(noise, (double)view->noise_floor * CHANNELS);
    by_row[GAIN] = minus(scaled(widened(cell(view, bin)), (double)noise_gain(e, view, own)), noise);
    by_row[SKEW] = plus(parts(slope.re, sign * slope.im), times(noise, parts(0, radians)));
    for (int channel = 0; channel < CHANNELS; channel++) {
        const phasor delay = times(at_angle(radians * e->start_skews[channel]), conjugate(channel_turn(e, each - 1, channel)));
        for (int row = 0; row < ROWS; row++) e->in_channels[channel * ROWS + row] = plus(e->in_channels[channel * ROWS + row], times(delay, by_row[row]));
    }
}

static void add_coupled(state *e, int way, int count, const phasor residuals[CHANNELS], double share)
{
    for (int a = 0; a < UNKNOWNS; a++) e->gradients[way][a] -= 2 * share * inner(e->in_channels + a, residuals + a / ROWS, 1);
    for (int first = 0; first < CHANNELS; first++) {
        for (int second = 0; second < CHANNELS; second++) {
            phasor coupling = parts(0, 0);
            for (int i = 0; i < count; i++) coupling = plus(coupling, times(e->weighted[first][i], e->to_targets[i][second]));
            for (int b = second * ROWS; b < (second + 1) * ROWS; b++) {
                const phasor coupled = times(coupling, e->in_channels[b]);
                for (int a = first * ROWS; a < (first + 1) * ROWS; a++) e->coupled[way][a][b] += 2 * share * inner(e->in_channels + a, &coupled, 1);
            }
        }
    }
}

static int is_source(const state *e, const spectrogram *view, int bin)
{
    const int own = folded(bin, view->length);
    return view->power[own] > SOURCE_OVER_FLOOR * view->noise_floor && is_in_band(view, own) && !may_be_image(e, view, bin);
}

/* It stands for its mirror image too. The skew's sensitivity must have been transformed. */
static void add_family(state *e, const spectrogram *view, int first)
{
    const real share = 1 / BINS_PER_OBSERVATION[view->resolution], noise_floor = view->noise_floor;
    real strength = 0;
    phasor residuals[CHANNELS];
    targets t;
    for (int bin = first; bin < view->length; bin += view->spacing)
        if (is_source(e, view, bin)) strength += 2 * cell_power(view, bin) / (CHANNELS - 1);
    if (!(strength > 0)) return;

    find_lines(e, (double)first / view->length);
    t.count = 0;
    for (int each = 0, bin = first; each < CHANNELS; each++, bin += view->spacing) {
        if (!may_be_image(e, view, bin)) continue;
        const int own = folded(bin, view->length), i = t.count++;
        for (int channel = 0; channel < CHANNELS; channel++) e->to_targets[i][channel] = scaled(e->to_lines[each][channel], 1 / (double)noise_gain(e, view, own));
        t.found[i] = widened(cell(view, bin));
        t.power[i] = view->power[own];
        t.unknown[i] = e->harmonics[own];
        t.empty[i] = noise_floor + squared(ACCURACY) * e->strongest[first] + t.unknown[i];
        t.noise[i] = t.empty[i] + larger(t.power[i] - EMPTY_OVER_NOISE * t.empty[i], 0);
    }
    if (!t.count) return;
    weigh_targets(e, &t, noise_floor, residuals);
    for (int a = 0; a < UNKNOWNS; a++) e->in_channels[a] = parts(0, 0);
    for (int bin = first; bin < view->length; bin += view->spacing)
        if (is_source(e, view, bin)) add_regressors(e, view, bin, residuals);

    for (int way = 0; way < WEIGHTINGS; way++) {
        for (int i = 0; i < t.count; i++) {
            t.noise[i] = way == IF_EMPTY ? t.empty[i] : larger(t.power[i], t.empty[i]);
            if (way != ROBUST) continue;
            t.noise[i] *= smaller(larger(t.power[i] / (EMPTY_OVER_NOISE * t.empty[i]), 1), MAX_EXCESS);
            e->spoilt += strength * share * t.unknown[i] / squared(t.noise[i]);
            e->known_of_gain += strength * share / t.noise[i];
        }
        weigh_targets(e, &t, noise_floor, residuals);
        add_coupled(e, way, t.count, residuals, (double)share);
    }
}

static void add_sources(state *e, const spectrogram *view)
{
    transform_frame(e, view, SKEW);
    for (int first = GUARD_BINS + 1; first < view->spacing / 2; first++) add_family(e, view, first);
}

/* What all channels share is not mismatch. The values lie `stride` apart. */
static void find_marginals(state *e, int way)
{
    double *information = (double *)e->coupled[way], steps[ROWS][CHANNELS];
    for (int row = 0; row < ROWS; row++) {
        centre_on_channels(e->gradients[way] + row, ROWS);
        for (int a = 0; a < UNKNOWNS; a++) centre_on_channels(information + a * UNKNOWNS + row, ROWS);
    }
    for (int i = 0; i < ROWS * UNKNOWNS; i++) centre_on_channels(information + i, ROWS * UNKNOWNS);
    for (int i = 0; i < UNKNOWNS * UNKNOWNS; i++) e->square[i] = parts(information[i], 0);
    for (int a = 0; a < UNKNOWNS; a++) e->square[a * UNKNOWNS + a].re += (double)(DAMPING / squared(SPREADS[a % ROWS]));
    invert(e->square, UNKNOWNS);
    for (int a = 0; a < UNKNOWNS; a++) {
        steps[a % ROWS][a / ROWS] = 0;
        for (int b = 0; b < UNKNOWNS; b++) steps[a % ROWS][a / ROWS] += e->square[a * UNKNOWNS + b].re * e->gradients[way][b];
    }
    /* The marginals would hide a step that the modes only fix together. */
    for (int a = 0; way == AS_FOUND && a < UNKNOWNS; a++)
        for (int b = 0; b < UNKNOWNS; b++) e->coupled_drop += steps[a % ROWS][a / ROWS] * e->coupled[IF_EMPTY][a][b] * steps[b % ROWS][b / ROWS];
    for (int mode = 0; mode < MODES; mode++) {
        phasor *gradient = e->equations[way] + mode * BLOCK(ROWS), *own = gradient + ROWS, step[ROWS];
        for (int a = 0; a < UNKNOWNS; a++) {
            for (int b = 0; b < UNKNOWNS; b++) {
                const phasor root = channel_turn(e, mode, CHANNELS + a / ROWS - b / ROWS);
                phasor *sum = own + a % ROWS * ROWS + b % ROWS;
                *sum = plus(*sum, scaled(root, e->square[a * UNKNOWNS + b].re / (CHANNELS * CHANNELS)));
            }
        }
        invert(own, ROWS);
        for (int row = 0; row < ROWS; row++) step[row] = to_mode(e, steps[row], mode);
        multiply(gradient, own, step, ROWS);
        for (int row = 0; row < ROWS; row++) own[row * ROWS + row].re -= CHANNELS * (double)(DAMPING / squared(SPREADS[row]));
    }
}

/* Fills in `equations`, `coupled_drop`, `faked` and `ripple`, and clears its own sums for the next time. */
static void finish_equations(state *e, const spectrogram *view)
{
    (void)view;
    for (int way = 0; way < WEIGHTINGS; way++)
        for (int i = 0; i < MODES * BLOCK(ROWS); i++) e->equations[way][i] = parts(0, 0);
    e->coupled_drop = 0;
    find_marginals(e, AS_FOUND);
    find_marginals(e, ROBUST);
    for (int way = 0; way < WEIGHTINGS; way++) {
        for (int a = 0; a < UNKNOWNS; a++) {
            e->gradients[way][a] = 0;
            for (int b = 0; b < UNKNOWNS; b++) e->coupled[way][a][b] = 0;
        }
    }
    for (int mode = 0; mode < MODES; mode++) e->faked[mode] = e->spoilt / squared(e->known_of_gain + 1);
    e->ripple = squared(ACCURACY) * e->known_of_gain;
    e->spoilt = e->known_of_gain = 0;
}
#endif
