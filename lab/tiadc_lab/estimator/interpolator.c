#include "evidence.c"

#if INTERPOLATES
/* The interpolator for large skews, and the least-squares step in its weights that follows a change in them.
 * Kernels have the tap of the earliest sample first. */

/* A tap of an output channel's kernel weighs a sample of this channel. */
static inline int input_of(int channel, int tap) { return (channel + tap + (CHANNELS - 1) * (KERNEL_TAPS / 2)) % CHANNELS; }

static double grid_point(int point) { return BAND_LOW + (BAND_HIGH - BAND_LOW) * point / (GRID_POINTS - 1); }

static void make_kernel(double kernel[KERNEL_TAPS], const double weights[FILTERS])
{
    for (int tap = 0; tap < KERNEL_TAPS; tap++) kernel[tap] = tap == KERNEL_TAPS / 2;
    for (int each = 0; each < FILTERS; each++)
        for (int i = FILTER_STARTS[each]; i < FILTER_STARTS[each + 1]; i++) kernel[FILTER_PLACES[i]] -= weights[each] * FILTER_VALUES[i];
}

/* Leaves in `delays` a tone's phasor at each tap. */
static void find_delays(state *e, double frequency)
{
    const phasor step = at_angle(TWO_PI * frequency);
    phasor *centre = e->delays + KERNEL_TAPS / 2;
    centre[0] = parts(1, 0);
    for (int away = 1; away <= KERNEL_TAPS / 2; away++) {
        centre[away] = times(centre[away - 1], step);
        centre[-away] = conjugate(centre[away]);
    }
}

/* Leaves in `transfer` the matrix by which the starting kernels take the channels' phasors to the output's. */
static void find_transfer(state *e, double frequency)
{
    find_delays(e, frequency);
    for (int channel = 0; channel < CHANNELS; channel++) {
        phasor *row = e->transfer[channel];
        for (int input = 0; input < CHANNELS; input++) row[input] = parts(0, 0);
        for (int tap = 0; tap < KERNEL_TAPS; tap++) {
            phasor *sum = row + input_of(channel, tap);
            *sum = plus(*sum, scaled(e->delays[tap], e->start_kernels[channel][tap]));
        }
    }
}

/* Leaves in `to_lines` the same to a family's lines, the first of which is at this frequency. */
static void find_lines(state *e, double frequency)
{
    find_transfer(e, frequency);
    for (int each = 0; each < CHANNELS; each++) {
        phasor *row = e->to_lines[each];
        for (int input = 0; input < CHANNELS; input++) row[input] = parts(0, 0);
        for (int channel = 0; channel < CHANNELS; channel++) {
            const phasor root = scaled(channel_turn(e, each - 1, channel), 1.0 / CHANNELS);
            for (int input = 0; input < CHANNELS; input++) row[input] = plus(row[input], times(root, e->transfer[channel][input]));
        }
    }
}

/* The responses that the starting kernels make equal. */
static void find_undone(state *e, int point)
{
    phasor sums[CHANNELS];
    find_transfer(e, grid_point(point));
    for (int a = 0; a < CHANNELS; a++) {
        phasor *row = e->square + a * CHANNELS;
        sums[a] = parts(0, 0);
        for (int b = 0; b < CHANNELS; b++) row[b] = parts((a == b) * LEAST_RIDGE, 0);
        for (int channel = 0; channel < CHANNELS; channel++) {
            const phasor adjoint = conjugate(e->transfer[channel][a]);
            sums[a] = plus(sums[a], adjoint);
            for (int b = 0; b < CHANNELS; b++) row[b] = plus(row[b], times(adjoint, e->transfer[channel][b]));
        }
    }
    invert(e->square, CHANNELS);
    multiply(e->undone[point], e->square, sums, CHANNELS);
}

/* From `start_weights`. */
static void start_interpolator(state *e)
{
    for (int channel = 0; channel < CHANNELS; channel++) {
        make_kernel(e->start_kernels[channel], e->start_weights[channel]);
        e->image_gain += (real)dot(e->start_kernels[channel], e->start_kernels[channel], KERNEL_TAPS) / CHANNELS;
    }
    for (int point = 0; point < GRID_POINTS; point++) find_undone(e, point);
    for (int first = 0; first < LENGTH / CHANNELS; first++) {
        find_lines(e, (double)first / LENGTH);
        for (int each = 0, bin = first; 2 * bin <= LENGTH; each++, bin += LENGTH / CHANNELS)
            e->noise_gains[bin] = sqrt_r(larger((real)(CHANNELS * inner(e->to_lines[each], e->to_lines[each], CHANNELS)), LEAST_NOISE_GAIN));
    }
}

/* One channel's weights, for the responses in `responses`. */
static void step_weights(state *e, int channel, double weights[FILTERS])
{
    phasor *normal = e->square, *wanted = e->by_filter[0], *terms = e->by_filter[1];
    for (int a = 0; a < FILTERS; a++) {
        wanted[a] = parts(0, 0);
        for (int b = 0; b < FILTERS; b++) normal[a * FILTERS + b] = parts((a == b) * RIDGE * GRID_POINTS, 0);
    }
    for (int point = 0; point < GRID_POINTS; point++) {
        phasor excess = parts(0, 0);
        find_delays(e, grid_point(point));
        for (int tap = 0; tap < KERNEL_TAPS; tap++) {
            const int input = input_of(channel, tap);
            const phasor change = minus(e->responses[point][input], e->undone[point][input]);
            excess = plus(excess, scaled(times(change, e->delays[tap]), e->start_kernels[channel][tap]));
            e->delays[tap] = times(e->delays[tap], e->responses[point][input]);
        }
        for (int a = 0; a < FILTERS; a++) {
            terms[a] = parts(0, 0);
            for (int i = FILTER_STARTS[a]; i < FILTER_STARTS[a + 1]; i++) terms[a] = plus(terms[a], scaled(e->delays[FILTER_PLACES[i]], FILTER_VALUES[i]));
            wanted[a].re += inner(terms + a, &excess, 1);
            for (int b = 0; b <= a; b++) normal[a * FILTERS + b].re += inner(terms + a, terms + b, 1);
        }
    }
    for (int a = 0; a < FILTERS; a++)
        for (int b = 0; b < a; b++) normal[b * FILTERS + a] = normal[a * FILTERS + b];
    invert(normal, FILTERS);
    multiply(terms, normal, wanted, FILTERS);
    for (int a = 0; a < FILTERS; a++) weights[a] = e->start_weights[channel][a] + terms[a].re;
}

/* Leaves in `filter_weights` those for the starting skews plus `change`. No change gives the starting ones. */
static void solve_weights(state *e, const double change[CHANNELS])
{
    for (int point = 0; point < GRID_POINTS; point++)
        for (int channel = 0; channel < CHANNELS; channel++)
            e->responses[point][channel] = times(e->undone[point][channel], at_angle(TWO_PI * (grid_point(point) + ZONE_SHIFT) * change[channel]));
    for (int channel = 0; channel < CHANNELS; channel++) step_weights(e, channel, e->filter_weights[channel]);
}

static void interpolate(state *e, const sample *levelled, sample *out)
{
    solve_weights(e, e->weights[SKEW]);
    for (int channel = 0; channel < CHANNELS; channel++) {
        make_kernel(e->kernel, e->filter_weights[channel]);
        for (int tap = 0; tap < KERNEL_TAPS; tap++) e->taps[tap] = to_sample((real)e->kernel[tap] * TAP_STEPS);
        for (int n = channel; n < LENGTH; n += CHANNELS) out[n] = filter(e->taps, levelled + n - KERNEL_TAPS / 2, KERNEL_TAPS);
    }
}
#endif
