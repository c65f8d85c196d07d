/* ---- What one snapshot says about the weights ---- */
{% set rule = rules.snapshot %}

enum { SAMPLES_PER_CLIP = {{ rule.SAMPLES_PER_CLIP }}, MAX_ROUNDS = {{ rule.MAX_ROUNDS }} };
static const double SOURCE_OVER_FLOOR = {{ rule.SOURCE_OVER_FLOOR }}, SOURCE_OVER_TARGET = {{ rule.SOURCE_OVER_TARGET }};
/* A bin with more than EMPTY times the noise holds some signal. The wary count its noise again by that excess. */
static const double EMPTY = {{ rule.EMPTY }}, MOST_DISTRUST = {{ rule.MOST_DISTRUST }};
static const double CLEARLY_FULL = {{ rule.CLEARLY_FULL }}, PARTLY_FULL = {{ rule.PARTLY_FULL }};
static const double DAMPING = {{ rule.DAMPING }}, SMALLEST_GAIN = {{ rule.SMALLEST_GAIN }}, FAR_BEYOND = {{ rule.FAR_BEYOND }};
static const double SILENT_RMS = {{ rule.SILENT_RMS }}, MIN_FREEDOM = {{ rule.MIN_FREEDOM }};

static int clips(const int16_t *codes)
{
    int at_rails = 0;
    for (int n = 0; n < LENGTH; n++) {
        const int32_t size = codes[n] < 0 ? -1 - codes[n] : codes[n];
        if (size > TOP_CODE) return 1;
        at_rails += size == TOP_CODE;
    }
    return at_rails > LENGTH / SAMPLES_PER_CLIP;
}

/* Each channel's, under the window. It returns their spread. */
static double find_means(state *e, const int16_t *codes)
{
    double lowest = HUGE_VAL, highest = -HUGE_VAL;
    for (int channel = 0; channel < CHANNELS; channel++) {
        double sum = 0, weight = 0;
        for (int n = channel; n < LENGTH; n += CHANNELS) {
            sum += codes[n] * (double)e->windows[n];
            weight += e->windows[n];
        }
        e->means[channel] = sum / weight;
        lowest = smaller(lowest, sum / weight);
        highest = larger(highest, sum / weight);
    }
    return highest - lowest;
}

/* Adds one equation to the upper triangle of a mode's normal equations, in each of the ways. */
static void add_equation(state *e, int mode, const phasor slopes[ROWS], phasor found, const double trust[WAYS])
{
    for (int a = 0; a < ROWS; a++) {
        const phasor pull = times(conjugate(slopes[a]), found);
        for (int way = 0; way < WAYS; way++) {
            phasor *sum = &e->equations[way][mode * BLOCK(ROWS) + a];
            *sum = minus(*sum, scaled(pull, trust[way]));
        }
        for (int b = a; b < ROWS; b++) {
            const phasor product = times(conjugate(slopes[a]), slopes[b]);
            for (int way = 0; way < WAYS; way++) {
                phasor *sum = &e->equations[way][mode * BLOCK(ROWS) + ROWS + a * ROWS + b];
                *sum = plus(*sum, scaled(product, trust[way]));
            }
        }
    }
}

/* The equations of one strong bin, and of its mirror image, wherever their copies would fall on a quiet one. */
static void add_source(state *e, const spectrogram *view, int frame, int bin, const small_phasor regressors[ROWS])
{
    const float *power = view->power + frame * view->bins;
    const double empty = view->noise_floor + squared(ACCURACY) * e->strongest[family_of(view, bin)];
    const double share = 1 / e->bins_per_observation[resolution_of(view)];
    for (int mirrored = 0; mirrored < 2; mirrored++) {
        phasor slopes[ROWS];
        int target = mirrored ? view->length - bin : bin;
        for (int row = 0; row < ROWS; row++) slopes[row] = parts(regressors[row].re, (1 - 2 * mirrored) * (double)regressors[row].im);
        for (int mode = 0; mode < MODES; mode++) {
            target += view->spacing - (target + view->spacing >= view->length) * view->length;
            if (!(power[bin] > e->ceilings[folded(target, view->length)])) continue;
            const double there = power[folded(target, view->length)], found = larger(there, empty);
            const double distrust = smaller(larger(there / (EMPTY * empty), 1), MOST_DISTRUST);
            const double trust[WAYS] = {share / empty, share / found, share / (found * distrust)};
            add_equation(e, mode, slopes, cell(view, frame, target), trust);
        }
    }
}

static void add_frame(state *e, const spectrogram *view, int frame)
{
    const float *power = view->power + frame * view->bins;
    weigh_families(e, view, frame);
    for (int bin = 0; bin < view->bins; bin++) {
        const int too_loud = power[bin] > e->explainable[family_of(view, bin)];
        e->ceilings[bin] = too_loud ? HUGE_VALF : (float)(SOURCE_OVER_TARGET * power[bin]);
    }
    for (int bin = 0; bin < view->bins;) {
        int count = 0;
        for (; bin < view->bins && count < BATCH; bin++) {
            const int strong = power[bin] > SOURCE_OVER_FLOOR * view->noise_floor;
            if (strong && is_in_band(view, bin) && !is_guarded(view, bin)) e->sources[count++] = bin;
        }
        for (int i = 0; i < count; i++) e->regressors[i][GAIN] = view->spectrum[frame * view->bins + e->sources[i]];
        /* Filtering comes before the window. The other order would invent information that a tone does not hold. */
        for (int row = SKEW; count && row < ROWS; row++) {
            sensitivity_of(e, row, frame * view->length / 2, view->length, e->scratch[0] + PAD);
            const double *packed = transform_frame(e, view);
            for (int i = 0; i < count; i++) e->regressors[i][row] = narrowed(bin_of(e, packed, view->length, e->sources[i]));
        }
        for (int i = 0; i < count; i++) add_source(e, view, frame, e->sources[i], e->regressors[i]);
    }
}

static void form_equations(state *e, const spectrogram *view)
{
    for (int way = 0; way < WAYS; way++)
        for (int i = 0; i < MODES * BLOCK(ROWS); i++) e->equations[way][i] = parts(0, 0);
    differentiate(e);
    for (int frame = 0; frame < view->frames; frame++) add_frame(e, view, frame);
    for (int way = 0; way < WAYS; way++) {
        for (int mode = 0; mode < MODES; mode++) {
            phasor *information = e->equations[way] + mode * BLOCK(ROWS) + ROWS;
            for (int a = 0; a < ROWS; a++)
                for (int b = 0; b < a; b++) information[a * ROWS + b] = conjugate(information[b * ROWS + a]);
        }
    }
}

/* Puts a damped step and its covariance in `solved`, and returns how many real numbers the equations fix. */
static double solve(phasor *solved, const phasor *equations, int mode)
{
    phasor *covariance = solved + ROWS;
    copy(covariance, equations + ROWS, ROWS * ROWS);
    for (int row = 0; row < ROWS; row++) covariance[row * ROWS + row].re += DAMPING * CHANNELS / squared(SPREADS[row]);
    invert(covariance, ROWS);
    multiply(solved, covariance, equations, ROWS);
    return images_of(mode) * inner(covariance, equations + ROWS, ROWS * ROWS);
}

/* Leaves the next step in `trial`, and says whether it is too small to take. */
static int has_settled(state *e, double freedoms[MODES])
{
    double freedom = 0, gain = 0, gain_if_empty = 0;
    for (int mode = 0; mode < MODES; mode++) {
        const int at = mode * BLOCK(ROWS);
        freedoms[mode] = solve(e->trial + at, e->equations[AS_FOUND] + at, mode);
        freedom += freedoms[mode];
        gain += images_of(mode) * inner(e->trial + at, e->equations[AS_FOUND] + at, ROWS);
        /* Images pass for noise until they are gone, so a step is judged as if its bins were empty. */
        gain_if_empty += images_of(mode) * quadratic(e->equations[IF_EMPTY] + at + ROWS, e->trial + at, ROWS);
    }
    return gain_if_empty < 2 * freedom + 6 || gain < SMALLEST_GAIN;
}

static int is_far_beyond_range(state *e)
{
    for (int row = 0; row < ROWS; row++) {
        double variance = 0, by_channel[CHANNELS];
        for (int mode = 0; mode < MODES; mode++) variance += images_of(mode) * e->trial[mode * BLOCK(ROWS) + ROWS + row * ROWS + row].re;
        const double limit = FAR_BEYOND * LIMITS[row] + 8 * smaller(sqrt(variance), SPREADS[row]);
        channels_of(e, &e->fitted[0][row], ROWS, by_channel);
        for (int channel = 1; channel < CHANNELS; channel++)
            if (!(fabs(by_channel[channel] - by_channel[0]) <= limit)) return 1;
    }
    return 0;
}

/* True images leave their bins empty. This says whether the fit made a clear change for the sake of bins that
 * stayed full. It drops the modes in which it made a slight one, as a repeating signal would every time. */
static int finds_mimicry(state *e, const double freedoms[MODES])
{
    for (int mode = 0; mode < MODES; mode++) {
        const int at = mode * BLOCK(ROWS);
        phasor change[ROWS];
        for (int row = 0; row < ROWS; row++) change[row] = minus(e->fitted[mode][row], e->of_weights.applied[at + row]);
        const double found = images_of(mode) * quadratic(e->equations[AS_FOUND] + at + ROWS, change, ROWS);
        const double wary = images_of(mode) * quadratic(e->equations[WARY] + at + ROWS, change, ROWS);
        const double limit = chance_limit(freedoms[mode]);
        if (found > limit && wary < CLEARLY_FULL * found) return 1;
        if (wary < limit && wary < PARTLY_FULL * found && wary > images_of(mode))
            for (int i = 0; i < BLOCK(ROWS); i++) e->equations[WARY][at + i] = parts(0, 0);
    }
    return 0;
}

/* Turns the wary equations, which are about the fitted modes, into evidence about zero. */
static evidence weight_evidence(state *e)
{
    evidence found = {e->equations[WARY], 0, 0};
    for (int mode = 0; mode < MODES; mode++) {
        phasor *pull = e->equations[WARY] + mode * BLOCK(ROWS), moved[ROWS];
        found.freedom += solve(e->work, pull, mode);
        multiply(moved, pull + ROWS, e->fitted[mode], ROWS);
        const double of_fit = inner(e->fitted[mode], moved, ROWS) + 2 * inner(e->fitted[mode], pull, ROWS);
        found.misfit_of_zero += images_of(mode) * (of_fit + inner(pull, e->work, ROWS));
        for (int row = 0; row < ROWS; row++) pull[row] = plus(pull[row], moved[row]);
    }
    return found;
}

/* Fits the snapshot, starting from the mean of the belief `guess`. If it is silent or crowded, it still
 * gives the offsets' lines. */
static result examine(state *e, const int16_t *codes, const phasor *guess, evidence *found)
{
    double freedoms[MODES];
    int round_number = 1, is_tone = 0;
    if (clips(codes)) return {{ NAME }}_CLIPPED;
    const double spread_of_means = find_means(e, codes);
    for (int mode = 0; mode < MODES; mode++) copy(e->fitted[mode], guess + mode * BLOCK(ROWS), ROWS);
    correct(e, codes);
    analyse(e, &e->whole, 0);
    if (shows_lock(e)) return {{ NAME }}_LOCKED;
    spectrogram *view = sparsest(e);

    for (;; round_number++) {
        form_equations(e, view);
        if (has_settled(e, freedoms) || round_number == MAX_ROUNDS) break;
        for (int mode = 0; mode < MODES; mode++)
            for (int row = 0; row < ROWS; row++) e->fitted[mode][row] = plus(e->fitted[mode][row], e->trial[mode * BLOCK(ROWS) + row]);
        if (is_far_beyond_range(e)) return {{ NAME }}_OUT_OF_RANGE;
        correct(e, codes);
        analyse(e, view, resolution_of(view));
    }
    if (finds_mimicry(e, freedoms)) return {{ NAME }}_LOCKED;
    if (round_number > 1 && view != &e->whole) analyse(e, &e->whole, 0);
    read_lines(e, view);
    *found = weight_evidence(e);
    if (found->freedom >= MIN_FREEDOM) return {{ NAME }}_OK;
    for (int mode = 0; mode < MODES; mode++) is_tone |= e->lines[mode].is_tone;
    if (is_tone || spread_of_means > 2 * MAX_OFFSET) return {{ NAME }}_LOCKED;
    return dot(e->output + PAD, e->output + PAD, LENGTH) < squared(SILENT_RMS) * LENGTH ? {{ NAME }}_SILENT : {{ NAME }}_CROWDED;
}
