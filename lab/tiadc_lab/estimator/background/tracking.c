/* Two Kalman filters and two CUSUM tests, which decide when an estimate is applied. */

#include "../snapshot.c"

static real mode_variance(real rms) { return squared(rms) / CHANNELS; }

/* `estimates` are zero, but for the means of those applied. */
static void start_tracker(tracker *t, phasor *estimates, int n, const real *start, const real *drift,
    const real *jump, real slack)
{
    t->rows = n;
    t->start = start;
    t->drift = drift;
    t->jump = jump;
    t->slack = slack;
    t->inflation = 1;
    t->applied = estimates + APPLIED * MODES * BLOCK(n);
    t->slow = estimates + SLOW * MODES * BLOCK(n);
    t->fast = estimates + FAST * MODES * BLOCK(n);
    for (int mode = 0; mode < MODES; mode++) {
        for (int row = 0; row < n; row++) {
            const int mean = mode * BLOCK(n) + row, variance = mode * BLOCK(n) + n + row * n + row;
            t->slow[mean] = t->fast[mean] = t->applied[mean];
            t->slow[variance].re = (double)(squared(START_DRIFTS) * mode_variance(drift[row]));
            t->fast[variance].re = (double)mode_variance(start[row]);
        }
    }
}

/* The estimate to go by, which owes nothing to trust in the starting calibration. */
static const phasor *best(const tracker *t) { return t->replaced && !t->failed_gate ? t->slow : t->fast; }

static void add_process_noise(const tracker *t, phasor *estimate, const real *rms, real factor)
{
    const int n = t->rows;
    for (int mode = 0; mode < MODES; mode++) {
        for (int row = 0; row < n; row++) {
            double *variance = &estimate[mode * BLOCK(n) + n + row * n + row].re;
            if (*variance < (double)mode_variance(t->start[row])) *variance += (double)(factor * mode_variance(rms[row]));
        }
    }
}

static void predict(tracker *t)
{
    add_process_noise(t, t->slow, t->drift, 1);
    add_process_noise(t, t->fast, t->drift, squared(FAST_DRIFT_RATIO));
}

/* The power of one image that an estimate's error is expected to leave. */
static real error_power(const phasor *estimate, int mode, const real *sensitivity, int n)
{
    real sum = 0;
    for (int i = 0; i < n * n; i++) sum += sensitivity[i] * (real)estimate[mode * BLOCK(n) + n + i].re;
    return sum;
}

/* The power of one image that is left now, if this mean is the mode's true one. */
static real change_power(const tracker *t, const phasor *mean, int mode, const real *sensitivity)
{
    const int n = t->rows;
    phasor error[ROWS];
    real sum = 0;
    copy(error, mean, n);
    add(error, t->applied + mode * BLOCK(n), -1, n);
    for (int a = 0; a < n; a++)
        for (int b = 0; b < n; b++) sum += sensitivity[a * n + b] * (real)inner(error + a, error + b, 1);
    return sum;
}

/* Mode by mode, since a signal may show one well and another hardly at all. */
static void apply_what_helps(tracker *t, const real *sensitivity)
{
    const int n = t->rows, proven = t->slow_cusum > CUSUM_THRESHOLD;
    real powers[MODES], typical = 0;
    int helps[MODES];
    for (int mode = 0; mode < MODES; mode++) {
        const real now = error_power(t->applied, mode, sensitivity, n);
        powers[mode] = error_power(t->slow, mode, sensitivity, n);
        const real size = change_power(t, t->slow + mode * BLOCK(n), mode, sensitivity), risk = larger(powers[mode] - now, 0);
        helps[mode] = powers[mode] < IMPROVING_RATIO * larger(now, t->hidden_error[mode]) || (proven && size > larger(CHANGE_OVER_RISK * risk, t->least_change));
        helps[mode] |= powers[mode] < FOLLOWING_RATIO * now && size > powers[mode];
        typical += helps[mode] ? larger(size - risk, 0) / MODES : 0;
    }
    for (int mode = 0; mode < MODES; mode++) {
        /* If some modes were wrong, the others are likely to be as wrong. */
        t->hidden_error[mode] += typical;
        if (!helps[mode] && !(powers[mode] < IMPROVING_RATIO * t->hidden_error[mode])) continue;
        copy(t->applied + mode * BLOCK(n), t->slow + mode * BLOCK(n), BLOCK(n));
        t->hidden_error[mode] = t->slow_cusum = 0;
        t->moved = 1;
    }
}

static void update(tracker *t, const evidence *measured, const real *sensitivity, phasor *trial)
{
    const int n = t->rows, size = MODES * BLOCK(n);
    const double of_slow = chi_square(measured, t->slow, n), of_fast = chi_square(measured, t->fast, n);
    const real improvement = (real)(chi_square(measured, t->applied, n) - of_slow);
    const real limit = chi_square_limit(measured->degrees_of_freedom, DEVIATIONS, MARGIN);

    real innovation = (real)(of_slow - kalman_update(trial, t->slow, measured, 1, n));
    t->failed_gate = innovation > limit;
    /* An error that the slow filter's own covariance allows for does not count against it. */
    const real advantage = smaller((real)(of_slow - of_fast), innovation);
    if (t->failed_gate) kalman_update(trial, t->slow, measured, limit / innovation, n);
    copy(t->slow, trial, size);

    innovation = (real)(of_fast - kalman_update(trial, t->fast, measured, 1, n));
    if (innovation > limit) {
        add_process_noise(t, t->fast, t->jump, 1);
        kalman_update(trial, t->fast, measured, 1, n);
    }
    copy(t->fast, trial, size);

    /* Snapshots that disagree with each other prove less. */
    const real slack = t->slack * measured->degrees_of_freedom;
    t->inflation = larger(larger(1, INFLATION_DECAY * t->inflation), smaller(INFLATION_AT_GATE * innovation / limit, MAX_INFLATION));
    t->slow_cusum = larger(0, t->slow_cusum + improvement / t->inflation - slack);
    t->fast_cusum = larger(0, t->fast_cusum + advantage / t->inflation - slack);
    if (innovation > limit) t->fast_cusum = smaller(t->fast_cusum, CUSUM_THRESHOLD);
    if (t->fast_cusum > CUSUM_THRESHOLD) {
        copy(t->slow, t->fast, size);
        t->slow_cusum += t->fast_cusum;
        t->fast_cusum = 0;
        t->replaced = 1;
        t->failed_gate = 0;
    }
    if (!t->failed_gate) apply_what_helps(t, sensitivity);
}
