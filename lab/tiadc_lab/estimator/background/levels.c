/* The bias that a signal's level gives its readings of gain, skew and offset. */

#include "tracking.c"

/* The skew that errors of 1 code rms may fake in pulses, which are off for over half of the time. */
static real skew_per_code(real level, real power, real slope_energy)
{
    return sqrt_r(REPEATS * larger(1 - 2 * power / squared(level), 0) / (slope_energy + 1));
}

/* How far a channel's gain, skew or offset may differ from that at the level `reference`, rms. */
static real bias_size(int kind, extent covered, real reference)
{
    const real level = covered.level;
    const real steps = CODE_ERROR * (kind == OF_GAIN ? 1 / level : kind == OF_SKEW ? covered.skew_per_code : 1);
    const real bend = BENDS[kind] * (kind == OF_OFFSET ? FULL_SCALE : 1) * squared(reference / FULL_SCALE);
    return fabs_r(1 - squared(level / reference)) * sqrt_r(squared(steps) + squared(bend));
}

static void start_bias(level_bias *b, int kind, int rows)
{
    b->kind = kind;
    b->rows = rows;
    b->level = FULL_SCALE;
    for (int mode = 0; mode < MODES; mode++)
        for (int row = 0; row < rows; row++) b->variance[mode][row] = 1;
}

/* Adds the last signal's bias to a mode. */
static void add_bias(const level_bias *b, int mode, phasor *by_row)
{
    for (int row = 0; row < b->rows; row++) add(by_row + row, &b->mean[mode][row], b->sizes[row], 1);
}

static real bias_variance(const level_bias *b, int mode, int row) { return squared(b->sizes[row]) * b->variance[mode][row]; }

/* How far a strong tone may read from the strongest signal that it has learnt from, rms. */
static real from_strong(const level_bias *b, int row)
{
    const extent last = {b->level, 0};
    return bias_size(b->kind + row, b->learnt.level > 0 ? b->learnt : last, STRONG_LEVEL * FULL_SCALE);
}

/* Follows the signal's level and its mean with some play, and forgets the bias as they move. */
static void move_level(level_bias *b, real level, real centre)
{
    const real reach = (LEVEL_PLAY - 1) * level;
    const real new_level = smaller(larger(b->level, level / LEVEL_PLAY), level * LEVEL_PLAY);
    const real new_centre = smaller(larger(b->centre, centre - reach), centre + reach);
    const real kept = smaller(new_level / b->level, b->level / new_level) / (1 + fabs_r(new_centre - b->centre) / level);
    /* After a leap, the play lies evenly about the new signal. */
    b->level = kept * LEVEL_PLAY < 1 ? level : new_level;
    b->centre = kept * LEVEL_PLAY < 1 ? centre : new_centre;
    for (int mode = 0; mode < MODES; mode++) {
        for (int row = 0; row < b->rows; row++) {
            scale(&b->mean[mode][row], (double)kept, 1);
            b->variance[mode][row] = 1 - squared(kept) * (1 - b->variance[mode][row]);
        }
    }
}

/* From the snapshot's own reading. One that no bias explains is left to the tracker, as a jump. The evidence
 * then takes on the variance that the bias had before. */
static void learn_bias(state *e, level_bias *b, const tracker *t, evidence *measured)
{
    const int n = t->rows;
    const phasor *known = e->started_from_words ? t->slow : best(t);
    phasor *jumped = e->equations[IF_EMPTY], *own = e->trial;
    const real limit = chi_square_limit(measured->degrees_of_freedom, DEVIATIONS, MARGIN);
    real before[FIRST_TAP][MODES];
    for (int row = 0; row < b->rows; row++) {
        real variances[MODES], surprise = 0, jump[ROWS] = {0};
        /* Some signals tell gain from skew poorly, so it trusts the other rows if the snapshot agrees. */
        jump[row] = t->jump[row];
        copy(jumped, known, MODES * BLOCK(n));
        add_process_noise(t, jumped, jump, 1);
        if ((real)(chi_square(measured, known, n) - kalman_update(own, jumped, measured, 1, n)) > limit) {
            copy(jumped, known, MODES * BLOCK(n));
            add_process_noise(t, jumped, t->jump, 1);
            kalman_update(own, jumped, measured, 1, n);
        }
        for (int mode = 0; mode < MODES; mode++) {
            const int mean = mode * BLOCK(n) + row, variance = mode * BLOCK(n) + n + row * n + row;
            add(own + mean, known + mean, -1, 1);
            variances[mode] = bias_variance(b, mode, row) + (real)own[variance].re + (real)known[variance].re;
            surprise += images_per_mode(mode) * power_of(own[mean]) / variances[mode];
            before[row][mode] = bias_variance(b, mode, row);
        }
        if (!(surprise < chi_square_limit(CHANNELS - 1, BIAS_DEVIATIONS, BIAS_MARGIN))) continue;
        for (int mode = 0; mode < MODES; mode++) {
            const real gain = b->sizes[row] * b->variance[mode][row] / variances[mode];
            add(&b->mean[mode][row], own + mode * BLOCK(n) + row, gain, 1);
            /* Later readings hold ever more drift, so they can settle ever less of the bias. */
            const real hidden = mode_variance(t->drift[row]) / squared(b->sizes[row]);
            b->variance[mode][row] = larger(b->variance[mode][row] * (1 - gain * b->sizes[row]) - hidden, 0);
        }
    }
    for (int row = 0; row < b->rows; row++)
        for (int mode = 0; mode < MODES; mode++) add_error(measured, n, mode, row, (double)before[row][mode]);
}

/* Takes the bias out of the evidence, and gives the tracker the rest. */
static void update_through(state *e, level_bias *b, tracker *t, evidence *measured, const real *sensitivity)
{
    const real strongest = larger(b->learnt.level, e->started_from_words ? STRONG_LEVEL * FULL_SCALE : 0);
    const real level = e->covered.level, reference = larger(strongest / LEVEL_PLAY, level);
    move_level(b, level, (real)common_mean(e));
    for (int row = 0; row < b->rows; row++) {
        /* A calibration may hold for the whole range, and so be further from this level than its own tone is. */
        b->sizes[row] = bias_size(b->kind + row, e->covered, reference) * (1 + squared(level / reference)) / sqrt_r(CHANNELS);
        for (int mode = 0; mode < MODES; mode++) move_evidence(measured, t->rows, mode, row, weighed(b->mean[mode][row], b->sizes[row]));
    }
    if (level < reference) learn_bias(e, b, t, measured);
    update(t, measured, sensitivity, e->trial);
    if (!t->failed_gate && level > b->learnt.level) b->learnt = e->covered;
}
