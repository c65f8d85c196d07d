/* The core's correction, in real numbers. D and D2 have the tap of the earliest sample first.
 *
 *     u = (1 + gain) y - offset
 *     z = u - skew (D v + skew / 2 D2 v) - sum of tap[i] (v[n - i] - v[n])
 *
 * The first stage has v = u and no D2. In a second, v is the first stage's output. With large skews, an
 * interpolator takes the place of the second line. A dynamic table adds to the last stage's first `skew`. */

#include "tables.c"

#if !INTERPOLATES
static void add_taps(sample *centre, const sample *taps, int count, real by)
{
    for (int i = 0; i < count; i++) centre[i - count / 2] += to_sample(by * (real)taps[i]);
}

/* A channel's filters are joined into one. `out` may be `levelled`, unless that is the source. */
static void correct_stage(state *e, const sample *levelled, const sample *source, sample *out, int second)
{
    enum { REACH = PAD - 1, SPAN = 2 * REACH + 1 };
    sample *centre = e->taps + REACH;
    for (int channel = 0; channel < CHANNELS; channel++) {
        const real skew = (real)e->weights[SKEW][channel];
        for (int i = 0; i < SPAN; i++) e->taps[i] = 0;
        add_taps(centre, e->derivative, D_TAPS, skew);
        if (second) add_taps(centre, e->curvature, D2_TAPS, squared(skew) / 2);
        for (int row = FIRST_TAP; row < CORE_ROWS; row++) {
            const sample tap = to_sample((real)e->weights[row][channel] * TAP_STEPS);
            centre[-LAGS[row]] += tap;
            centre[0] -= tap;
        }
        for (int n = channel; n < LENGTH; n += CHANNELS) out[n] = limited(levelled[n] - filter(e->taps, source + n - REACH, SPAN));
    }
}
#endif

#if HAS_DYNAMIC_SKEW
static void make_slope_taps(state *e, int channel)
{
    for (int i = 0; i < SLOPE_TAPS; i++) e->taps[i] = 0;
    add_taps(e->taps + SLOPE_TAPS / 2, e->derivative, D_TAPS, 1);
    if (STAGES > 1) add_taps(e->taps + SLOPE_TAPS / 2, e->curvature, D2_TAPS, (real)e->weights[SKEW][channel] / 2);
}
#endif
#if HAS_DYNAMIC_STAGE
static void make_slope_taps(state *e, int channel) { to_taps(e->taps, SLOPE_KERNELS + channel * SLOPE_TAPS, SLOPE_TAPS); }
#endif

#if HAS_DYNAMIC_TABLE
/* Takes each sample's own skew, times the source's slope, off `out`. */
static void correct_dynamic(state *e, const int16_t *codes, const sample *source, sample *out)
{
    for (int channel = 0; channel < CHANNELS; channel++) {
        make_slope_taps(e, channel);
        for (int n = channel; n < LENGTH; n += CHANNELS) {
            const real slope = (real)filter(e->taps, source + n - SLOPE_TAPS / 2, SLOPE_TAPS);
            out[n] = limited(out[n] - to_sample(entry_for(e, DYNAMIC_TABLE, codes, n) * slope));
        }
    }
}
#endif

static void level_codes(const state *e, const int16_t *codes, sample *out, int with_gains)
{
    for (int channel = 0; channel < CHANNELS; channel++) {
        const real mean = (real)e->means[channel], gain = CODE_STEPS * (real)(1 + with_gains * e->weights[GAIN][channel]);
        for (int n = channel; n < LENGTH; n += CHANNELS) out[n] = to_sample((aligned_code(e, codes, n) - mean) * gain);
    }
}

/* Corrects the codes, less their means, with the fitted modes. The last filter reads `scratch`. */
static void correct(state *e, const int16_t *codes)
{
    sample *source = e->scratch + PAD, *output = e->output + PAD;
    for (int row = 0; row < ROWS; row++) from_modes(e, &e->fitted[0][row], ROWS, e->weights[row]);
#if INTERPOLATES
    level_codes(e, codes, source, 1);
#else
    level_codes(e, codes, STAGES > 1 ? output : source, 1);
    if (STAGES > 1) correct_stage(e, output, output, source, 0);
    correct_stage(e, STAGES > 1 ? output : source, source, output, STAGES > 1);
#endif
#if HAS_DYNAMIC_SKEW
    correct_dynamic(e, codes, source, output);
#endif
#if HAS_DYNAMIC_STAGE
    level_codes(e, codes, output, 1);
    correct_dynamic(e, codes, output, source);
#endif
#if INTERPOLATES
    interpolate(e, source, output);
#endif
}

/* How this sample of the output changes with a row's weight, to first order. */
static INLINED sample sensitivity_of(const state *e, int row, const sample *output)
{
    if (row == SKEW) return -filter(e->derivative, output - D_TAPS / 2, D_TAPS);
    return row == GAIN || !LEARNT_TAPS ? *output : *output - output[-LAGS[row]];
}

/* The sum of the output's squares, in codes. */
static real energy_of(const state *e)
{
    real sum = 0;
    for (int n = 0; n < LENGTH; n++) sum += squared((real)e->output[PAD + n]);
    return sum / CODE_STEPS / CODE_STEPS;
}

/* How a tone changes with each row's weight. */
static void sensitivities_at(real frequency, real_phasor by_row[ROWS])
{
    const real radians = (real)TWO_PI * frequency;
    by_row[GAIN] = parts_r(1, 0);
    by_row[SKEW] = parts_r(0, 0);
    for (int i = 0; i < D_TAPS; i++) add_scaled(by_row + SKEW, at_angle_r(radians * (real)(i - D_TAPS / 2)), -D[i]);
    for (int row = FIRST_TAP; row < ROWS; row++) {
        const real_phasor delay = at_angle_r(radians * (real)LAGS[row]);
        by_row[row] = parts_r(1 - delay.re, delay.im);
    }
}
