/* The modes, and the Kalman update. */

#include "transform.c"

/* Modes are counted from 0 here. Each makes two images and is complex, but the one at fs/2 is real. */
static real images_per_mode(int mode) { return 2 * (mode + 1) == CHANNELS ? 1 : 2; }

/* Adds what a mode gives in each of its images. */
static CALLED void add_images(double *sum, int mode, double each) { *sum += 2 * (mode + 1) == CHANNELS ? each : 2 * each; }

static phasor channel_turn(const state *e, int mode, int channel)
{
    const pair root = turn(e, (mode + 1) * channel % CHANNELS * (LENGTH / CHANNELS));
    return scaled(parts(root.re, root.im), 1 / (double)FRACTION_STEPS);
}

static phasor to_mode(const state *e, const double by_channel[CHANNELS], int mode)
{
    phasor sum = parts(0, 0);
    for (int channel = 0; channel < CHANNELS; channel++)
        sum = plus(sum, scaled(channel_turn(e, mode, channel), by_channel[channel] / CHANNELS));
    return 2 * (mode + 1) == CHANNELS ? parts(sum.re, 0) : sum;
}

/* From modes that lie `stride` apart in memory. */
static void from_modes(const state *e, const phasor *modes, int stride, double by_channel[CHANNELS])
{
    for (int channel = 0; channel < CHANNELS; channel++) {
        by_channel[channel] = 0;
        for (int mode = 0; mode < MODES; mode++) {
            const phasor root = channel_turn(e, mode, channel);
            add_images(by_channel + channel, mode, inner(&root, modes + mode * stride, 1));
        }
    }
}

static CALLED real chi_square_limit(real degrees_of_freedom, real deviations, real margin)
{
    return degrees_of_freedom + deviations * sqrt_r(2 * larger(degrees_of_freedom, 0)) + margin;
}

static double chi_square(const evidence *measured, const phasor *estimate, int n)
{
    double sum = measured->chi_square_of_zero;
    for (int mode = 0; mode < MODES; mode++) {
        const phasor *mean = estimate + mode * BLOCK(n), *vector = measured->blocks + mode * BLOCK(n);
        add_images(&sum, mode, quadratic(vector + n, mean, n) - 2 * inner(mean, vector, n));
    }
    return sum;
}

/* As if the noise had been this many times as strong. */
static void multiply_noise(evidence *measured, int n, real factor)
{
    scale(measured->blocks, (double)(1 / factor), MODES * BLOCK(n));
    measured->chi_square_of_zero *= (double)(1 / factor);
}

/* As if this row of one mode had been read lower by `bias`. */
static void move_evidence(evidence *measured, int n, int mode, int row, phasor bias)
{
    phasor *vector = measured->blocks + mode * BLOCK(n), *information = vector + n;
    add_images(&measured->chi_square_of_zero, mode, information[row * n + row].re * norm(bias) - 2 * inner(&bias, vector + row, 1));
    for (int a = 0; a < n; a++) subtract_product(vector + a, information + a * n + row, &bias, 1);
}

/* As if it had been read with a further error of this variance. */
static void add_error(evidence *measured, int n, int mode, int row, double variance)
{
    phasor *vector = measured->blocks + mode * BLOCK(n), *information = vector + n, before[ROWS];
    const phasor own = vector[row];
    const double lost = variance / (1 + variance * information[row * n + row].re);
    add_images(&measured->chi_square_of_zero, mode, -lost * norm(own));
    copy(before, information + row * n, n);
    for (int a = 0; a < n; a++) {
        const phasor share = scaled(conjugate(before[a]), lost);
        subtract_product(vector + a, &own, &share, 1);
        subtract_product(information + a * n, before, &share, n);
    }
}

/* Puts in `after` the estimate with this evidence, counted by `weight`. It returns the chi-square explained. */
static double kalman_update(phasor *after, const phasor *estimate, const evidence *measured, real weight, int n)
{
    double explained = 0;
    for (int mode = 0; mode < MODES; mode++) {
        const phasor *mean = estimate + mode * BLOCK(n), *vector = measured->blocks + mode * BLOCK(n);
        phasor *updated = after + mode * BLOCK(n), *covariance = updated + n, gradient[ROWS];
        copy(covariance, mean + n, n * n);
        invert(covariance, n);
        add(covariance, vector + n, weight, n * n);
        invert(covariance, n);
        multiply(gradient, vector + n, mean, n);
        add(gradient, vector, -1, n);
        scale(gradient, (double)-weight, n);
        multiply(updated, covariance, gradient, n);
        add_images(&explained, mode, inner(updated, gradient, n));
        add(updated, mean, 1, n);
    }
    return explained;
}

static inline void centre_on_channels(double *values, int stride)
{
    double mean = 0;
    for (int channel = 0; channel < CHANNELS; channel++) mean += values[channel * stride] / CHANNELS;
    for (int channel = 0; channel < CHANNELS; channel++) values[channel * stride] -= mean;
}
