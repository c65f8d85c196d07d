/* ---- When what has been learnt may be applied ----
 *
 * Two Kalman filters hear the same evidence. When it surprises them, the steady one doubts the evidence, and
 * the nimble one doubts itself. A belief takes another's place only by predicting later snapshots better. */
{% set rule = rules.tracking %}

static const double WINNING_LEAD = {{ rule.WINNING_LEAD }}; /* In chi-square. */
static const double NIMBLE_DRIFT = {{ rule.NIMBLE_DRIFT }}, TRUSTED_DRIFTS = {{ rule.TRUSTED_DRIFTS }};
static const double MOST_UNREST = {{ rule.MOST_UNREST }}, CALMING = {{ rule.CALMING }};
static const double CLEARLY = {{ rule.CLEARLY }}, AS_SURE = {{ rule.AS_SURE }}, WORTHWHILE = {{ rule.WORTHWHILE }};

/* The means of `applied` and the tracker's variances are set already, and the rest is zero. */
static void start_tracker(tracker *t)
{
    const int n = t->rows;
    for (int mode = 0; mode < MODES; mode++) {
        for (int row = 0; row < n; row++) {
            const int mean = mode * BLOCK(n) + row, variance = mode * BLOCK(n) + n + row * n + row;
            t->steady[mean] = t->nimble[mean] = t->applied[mean];
            t->steady[variance].re = squared(TRUSTED_DRIFTS) * t->drift[row];
            t->nimble[variance].re = t->widest[row];
        }
    }
    t->unrest = 1;
}

/* The belief to go by, which owes nothing to trust in the starting calibration. */
static const phasor *best_of(const tracker *t) { return t->replaced && !t->surprised ? t->steady : t->nimble; }

static void loosen(const tracker *t, phasor *belief, const double *variances, double factor)
{
    const int n = t->rows;
    for (int mode = 0; mode < MODES; mode++) {
        for (int row = 0; row < n; row++) {
            double *variance = &belief[mode * BLOCK(n) + n + row * n + row].re;
            if (*variance < t->widest[row]) *variance += factor * variances[row];
        }
    }
}

static void let_time_pass(tracker *t)
{
    loosen(t, t->steady, t->drift, 1);
    loosen(t, t->nimble, t->drift, squared(NIMBLE_DRIFT));
}

static double misfit(const evidence *heard, const phasor *belief, int n)
{
    double sum = heard->misfit_of_zero;
    for (int mode = 0; mode < MODES; mode++) {
        const phasor *mean = belief + mode * BLOCK(n), *pull = heard->blocks + mode * BLOCK(n);
        sum += images_of(mode) * (quadratic(pull + n, mean, n) - 2 * inner(mean, pull, n));
    }
    return sum;
}

/* Puts in `after` the belief with this evidence, counted by `weight`. It returns the chi-square explained. */
static double combine(phasor *after, const phasor *belief, const evidence *heard, double weight, int n)
{
    double explained = 0;
    for (int mode = 0; mode < MODES; mode++) {
        const phasor *mean = belief + mode * BLOCK(n), *pull = heard->blocks + mode * BLOCK(n);
        phasor *updated = after + mode * BLOCK(n), *covariance = updated + n, gradient[ROWS];
        copy(covariance, mean + n, n * n);
        invert(covariance, n);
        for (int i = 0; i < n * n; i++) covariance[i] = plus(covariance[i], scaled(pull[n + i], weight));
        invert(covariance, n);
        multiply(gradient, pull + n, mean, n);
        for (int row = 0; row < n; row++) gradient[row] = scaled(minus(pull[row], gradient[row]), weight);
        multiply(updated, covariance, gradient, n);
        explained += images_of(mode) * inner(updated, gradient, n);
        for (int row = 0; row < n; row++) updated[row] = plus(updated[row], mean[row]);
    }
    return explained;
}

/* The power of one image that a belief's own error is expected to leave. */
static double doubt(const phasor *belief, int mode, const double *sensitivity, int n)
{
    double sum = 0;
    for (int i = 0; i < n * n; i++) sum += sensitivity[i] * belief[mode * BLOCK(n) + n + i].re;
    return sum;
}

/* The power of one image that is left now, if the belief is right. */
static double change(const tracker *t, const phasor *belief, int mode, const double *sensitivity)
{
    const int n = t->rows;
    phasor error[ROWS];
    double sum = 0;
    for (int row = 0; row < n; row++) error[row] = minus(belief[mode * BLOCK(n) + row], t->applied[mode * BLOCK(n) + row]);
    for (int a = 0; a < n; a++)
        for (int b = 0; b < n; b++) sum += sensitivity[a * n + b] * inner(error + a, error + b, 1);
    return sum;
}

/* Mode by mode, since a signal may show one well and another hardly at all. */
static void apply_what_helps(tracker *t, const double *sensitivity)
{
    const int n = t->rows, proven = t->steady_lead > WINNING_LEAD;
    double doubts[MODES], typical = 0;
    int helps[MODES];
    for (int mode = 0; mode < MODES; mode++) {
        const double now = doubt(t->applied, mode, sensitivity, n);
        doubts[mode] = doubt(t->steady, mode, sensitivity, n);
        const double size = change(t, t->steady, mode, sensitivity), risk = larger(doubts[mode] - now, 0);
        helps[mode] = doubts[mode] < WORTHWHILE * larger(now, t->suspected[mode]) || (proven && size > CLEARLY * risk);
        helps[mode] |= doubts[mode] < AS_SURE * now && size > doubts[mode];
        typical += helps[mode] * larger(size - risk, 0) / MODES;
    }
    for (int mode = 0; mode < MODES; mode++) {
        /* If some modes were wrong, the others are likely to be as wrong. */
        t->suspected[mode] += typical;
        if (!helps[mode] && !(doubts[mode] < WORTHWHILE * t->suspected[mode])) continue;
        copy(t->applied + mode * BLOCK(n), t->steady + mode * BLOCK(n), BLOCK(n));
        t->suspected[mode] = t->steady_lead = 0;
        t->moved = 1;
    }
}

static void learn(tracker *t, const evidence *heard, const double *sensitivity, phasor *trial)
{
    const int n = t->rows, size = MODES * BLOCK(n);
    const double applied = misfit(heard, t->applied, n), steady = misfit(heard, t->steady, n);
    const double nimble = misfit(heard, t->nimble, n), limit = chance_limit(heard->freedom);

    double disagreement = steady - combine(trial, t->steady, heard, 1, n);
    t->surprised = disagreement > limit;
    /* The steady filter is not blamed for what it never claimed to know. */
    const double advantage = smaller(steady - nimble, disagreement);
    if (t->surprised) combine(trial, t->steady, heard, limit / disagreement, n);
    copy(t->steady, trial, size);

    disagreement = nimble - combine(trial, t->nimble, heard, 1, n);
    if (disagreement > limit) {
        loosen(t, t->nimble, t->jump, 1);
        combine(trial, t->nimble, heard, 1, n);
    }
    copy(t->nimble, trial, size);

    /* Snapshots that disagree with each other prove less. */
    const double slack = t->slack * heard->freedom;
    t->unrest = larger(larger(1, CALMING * t->unrest), smaller(2 * disagreement / limit, MOST_UNREST));
    t->steady_lead = larger(0, t->steady_lead + (applied - steady) / t->unrest - slack);
    t->nimble_lead = larger(0, t->nimble_lead + advantage / t->unrest - slack);
    if (disagreement > limit) t->nimble_lead = smaller(t->nimble_lead, WINNING_LEAD);
    if (t->nimble_lead > WINNING_LEAD) {
        copy(t->steady, t->nimble, size);
        t->steady_lead += t->nimble_lead;
        t->nimble_lead = 0;
        t->replaced = 1;
        t->surprised = 0;
    }
    if (!t->surprised) apply_what_helps(t, sensitivity);
}
