/* The snapshot fit, by iteratively reweighted least squares on the bins where images would fall. */

#include "coupling.c"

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
static real find_means(state *e, const int16_t *codes)
{
    real lowest = (real)HUGE_VAL, highest = -lowest;
    for (int channel = 0; channel < CHANNELS; channel++) {
        real sum = 0, weight = 0;
        for (int n = channel; n < LENGTH; n += CHANNELS) {
            const real height = window_at(e, n);
            sum += aligned_code(e, codes, n) * height;
            weight += height;
        }
        e->means[channel] = (double)(sum / weight);
        lowest = smaller(lowest, sum / weight);
        highest = larger(highest, sum / weight);
    }
    return highest - lowest;
}

#if !INTERPOLATES
/* Adds one equation to the upper triangle of a mode's normal equations, in each of the ways. IF_EMPTY needs no gradient. */
static void add_equation(state *e, int mode, const real_phasor slopes[ROWS], real_phasor found, const real precision[WEIGHTINGS])
{
    real_phasor *empty = e->sums[IF_EMPTY] + mode * BLOCK(ROWS), *plain = e->sums[AS_FOUND] + mode * BLOCK(ROWS);
    real_phasor *robust = e->sums[ROBUST] + mode * BLOCK(ROWS);
    const real if_empty = precision[IF_EMPTY], as_found = precision[AS_FOUND], discounted = precision[ROBUST];
    for (int a = 0; a < ROWS; a++) {
        const real_phasor gradient = against(slopes[a], found);
        const real power = norm_r(slopes[a]);
        int at = ROWS + a * ROWS + a;
        add_scaled(plain + a, gradient, -as_found);
        add_scaled(robust + a, gradient, -discounted);
        empty[at].re += power * if_empty;
        plain[at].re += power * as_found;
        robust[at].re += power * discounted;
        for (int b = a + 1; b < ROWS; b++) {
            const real_phasor product = against(slopes[a], slopes[b]);
            add_scaled(empty + ++at, product, if_empty);
            add_scaled(plain + at, product, as_found);
            add_scaled(robust + at, product, discounted);
        }
    }
}

/* The equations of one strong bin, and of its mirror image, wherever their copies would fall on a quiet one. */
static void add_source(state *e, const spectrogram *view, int bin, real_phasor slopes[ROWS])
{
    const int family = family_of(view, bin), length = view->length;
    const real least = view->noise_floor + squared(ACCURACY) * e->strongest[family], power = norm_r(slopes[GAIN]);
    const real weaker = view->power[bin] * (1 / SOURCE_OVER_TARGET), most = smaller(weaker, e->explainable[family]);
    for (int mirrored = 0; mirrored < 2; mirrored++) {
        int target = mirrored ? length - bin : bin;
        for (int mode = 0; mode < MODES; mode++) {
            target += target + view->spacing < length ? view->spacing : view->spacing - length;
            const real there = view->power[folded(target, length)];
            if (there > most) continue;
            const real unknown = e->harmonics[folded(target, length)], if_empty = 1 / (least + unknown), fullness = there * if_empty;
            real precision[WEIGHTINGS] = {if_empty, if_empty, if_empty};
            if (fullness > 1) precision[ROBUST] = precision[AS_FOUND] = 1 / there;
            if (fullness > EMPTY_OVER_NOISE) precision[ROBUST] /= smaller(fullness * (1 / EMPTY_OVER_NOISE), MAX_EXCESS);
            add_equation(e, mode, slopes, cell(view, target), precision);
            e->spoilt[mode] += power * precision[ROBUST] * (precision[ROBUST] * unknown);
        }
        for (int row = 0; row < ROWS; row++) slopes[row].im = -slopes[row].im;
    }
}

/* The first strong bin from this one on, or else the count of bins. */
static int next_source(const spectrogram *view, int bin)
{
    const real least = SOURCE_OVER_FLOOR * view->noise_floor;
    while (bin < view->bins && !(is_in_band(view, bin) && !is_guarded(view, bin) && view->power[bin] > least)) bin++;
    return bin;
}

/* Filtering comes before the window. The other order would invent information that a tone does not hold. */
static void add_sources(state *e, const spectrogram *view)
{
    for (int bin = next_source(view, 0); bin < view->bins;) {
        for (int tap = 0; tap < LEARNT_TAPS; tap++) {
            transform_frame(e, view, FIRST_TAP + tap);
            for (int i = 0, source = bin; i < BATCH && source < view->bins; i++, source = next_source(view, source + 1)) {
                const real_phasor slope = bin_of(e, view->length, source, view->scale);
                e->of_taps[i * LEARNT_TAPS + tap].re = (float)slope.re;
                e->of_taps[i * LEARNT_TAPS + tap].im = (float)slope.im;
            }
        }
        transform_frame(e, view, SKEW);
        for (int i = 0; i < BATCH && bin < view->bins; i++, bin = next_source(view, bin + 1)) {
            real_phasor slopes[ROWS];
            slopes[GAIN] = view->spectrum[bin];
            slopes[SKEW] = bin_of(e, view->length, bin, view->scale);
            for (int tap = 0; tap < LEARNT_TAPS; tap++) slopes[FIRST_TAP + tap] = parts_r((real)e->of_taps[i * LEARNT_TAPS + tap].re, (real)e->of_taps[i * LEARNT_TAPS + tap].im);
            add_source(e, view, bin, slopes);
        }
    }
}

/* A tone cannot tell gain from skew, but sums in single precision would seem to. So of what they say about the
 * skew once the gain is fitted, this drops as much as their rounding could have made. */
static void forget_rounding(phasor *gradient)
{
    phasor *information = gradient + ROWS;
    double *of_skew = &information[SKEW * ROWS + SKEW].re;
    if (!(information[GAIN].re > 0)) return;
    const phasor ratio = scaled(information[SKEW * ROWS + GAIN], 1 / information[GAIN].re);
    const real own = (real)(*of_skew - norm(ratio) * information[GAIN].re), doubt = SUM_ROUNDING * (real)*of_skew;
    const real lost = own > doubt ? doubt / own : 1;
    const phasor unexplained = minus(gradient[SKEW], times(ratio, gradient[GAIN]));
    *of_skew -= (double)(lost * own);
    add(gradient + SKEW, &unexplained, -lost, 1);
}

/* Fills in `equations` and `faked`, and clears its own sums for the next time. */
static void finish_equations(state *e, const spectrogram *view)
{
    const real share = 1 / BINS_PER_OBSERVATION[view->resolution];
    for (int mode = 0; mode < MODES; mode++) {
        for (int way = 0; way < WEIGHTINGS; way++) {
            phasor *block = e->equations[way] + mode * BLOCK(ROWS), *information = block + ROWS;
            real_phasor *sums = e->sums[way] + mode * BLOCK(ROWS);
            for (int i = 0; i < BLOCK(ROWS); i++) {
                block[i] = weighed(widened(sums[i]), share);
                sums[i] = parts_r(0, 0);
            }
            for (int a = 0; a < ROWS; a++)
                for (int b = 0; b < a; b++) information[a * ROWS + b] = conjugate(information[b * ROWS + a]);
            if (IS_SMALL) forget_rounding(block);
        }
        e->faked[mode] = share * e->spoilt[mode] / squared((real)e->equations[ROBUST][mode * BLOCK(ROWS) + ROWS].re + 1);
        e->spoilt[mode] = 0;
    }
}
#endif

static void form_equations(state *e, spectrogram *view)
{
    for (int frame = 0; frame < view->frames; frame++) {
        load_frame(e, view, frame);
        weigh_families(e, view);
        find_harmonics(e, view);
        for (int mode = 0; mode < MODES; mode++) {
            const real there = e->harmonics[(mode + 1) * view->spacing];
            e->lines[mode].harmonic_power = frame ? smaller(e->lines[mode].harmonic_power, there) : there;
        }
        note_lines(e, view);
        add_sources(e, view);
    }
    finish_equations(e, view);
}

/* Puts a damped step and its covariance in `solved`, and returns how many real numbers the equations fix. */
static real solve(phasor *solved, const phasor *equations, int mode)
{
    phasor *covariance = solved + ROWS;
    copy(covariance, equations + ROWS, ROWS * ROWS);
    for (int row = 0; row < ROWS; row++) covariance[row * ROWS + row].re += CHANNELS * (double)(DAMPING / squared(SPREADS[row]));
    invert(covariance, ROWS);
    multiply(solved, covariance, equations, ROWS);
    return images_per_mode(mode) * (real)inner(covariance, equations + ROWS, ROWS * ROWS);
}

/* Leaves the next step in `trial`, and says whether it is too small to take. */
static int has_settled(state *e, real degrees[MODES])
{
    real degrees_of_freedom = 0, drop = 0, drop_if_empty = 0;
    for (int mode = 0; mode < MODES; mode++) {
        const int at = mode * BLOCK(ROWS);
        degrees[mode] = solve(e->trial + at, e->equations[AS_FOUND] + at, mode);
        degrees_of_freedom += degrees[mode];
        drop += images_per_mode(mode) * (real)inner(e->trial + at, e->equations[AS_FOUND] + at, ROWS);
        /* Images pass for noise until they are gone, so a step is judged as if its bins were empty. */
        drop_if_empty += images_per_mode(mode) * (real)quadratic(e->equations[IF_EMPTY] + at + ROWS, e->trial + at, ROWS);
    }
#if INTERPOLATES
    drop_if_empty += (real)e->coupled_drop;
#endif
    return drop_if_empty < SETTLED_PER_DEGREE * degrees_of_freedom + SETTLED_MARGIN || drop < MIN_CHI_SQUARE_DROP;
}

static int far_out_of_range(state *e)
{
    for (int row = 0; row < ROWS; row++) {
        double by_channel[CHANNELS];
        real variance = 0;
        for (int mode = 0; mode < MODES; mode++) variance += images_per_mode(mode) * (real)e->trial[mode * BLOCK(ROWS) + ROWS + row * ROWS + row].re;
        const real limit = RANGE_FACTOR * LIMITS[row] + RANGE_DEVIATIONS * smaller(sqrt_r(variance), SPREADS[row]);
        from_modes(e, &e->fitted[0][row], ROWS, by_channel);
        for (int channel = 1; channel < CHANNELS; channel++)
            if (!(fabs_r((real)(by_channel[channel] - by_channel[0])) <= limit)) return 1;
    }
    return 0;
}

/* True images leave their bins empty. This says whether the fit made a clear change for the sake of bins that
 * stayed full. It drops the modes in which it made a slight one, as a repeating signal would every time. */
static int mimicry(state *e, const real degrees[MODES])
{
    for (int mode = 0; mode < MODES; mode++) {
        const int at = mode * BLOCK(ROWS);
        phasor change[ROWS];
        copy(change, e->fitted[mode], ROWS);
        add(change, e->of_weights.applied + at, -1, ROWS);
        const real found = images_per_mode(mode) * (real)quadratic(e->equations[AS_FOUND] + at + ROWS, change, ROWS);
        const real robust = images_per_mode(mode) * (real)quadratic(e->equations[ROBUST] + at + ROWS, change, ROWS);
        const real limit = chi_square_limit(degrees[mode], DEVIATIONS, MARGIN);
        if (found > limit && robust < CLEARLY_FULL * found) return 1;
        if (robust < limit && robust < PARTLY_FULL * found && robust > images_per_mode(mode))
            for (int i = 0; i < BLOCK(ROWS); i++) e->equations[ROBUST][at + i] = parts(0, 0);
    }
    return 0;
}

/* Turns the robust equations, which are about the fitted modes, into evidence about zero. */
static evidence weight_evidence(state *e)
{
    evidence found = {e->equations[ROBUST], 0, 0};
    for (int mode = 0; mode < MODES; mode++) {
        phasor *gradient = e->equations[ROBUST] + mode * BLOCK(ROWS), moved[ROWS];
        found.degrees_of_freedom += solve(e->work, gradient, mode);
        multiply(moved, gradient + ROWS, e->fitted[mode], ROWS);
        const double of_fit = inner(e->fitted[mode], moved, ROWS) + 2 * inner(e->fitted[mode], gradient, ROWS);
        add_images(&found.chi_square_of_zero, mode, of_fit + inner(gradient, e->work, ROWS));
        add(gradient, moved, 1, ROWS);
    }
    return found;
}

/* The sum of the squares over the sum of the sizes, in codes. */
static real level_of(const state *e, const spectrogram *view)
{
    real squares = 0, sizes = 0;
    for (int n = 0; n < LENGTH; n++) {
        const real size = fabs_r(in_codes(e->output[PAD + n]));
        const real weighted = view->frames > 1 ? size : size * squared(window_at(e, n));
        squares += weighted * size;
        sizes += weighted;
    }
    return larger(squares / (sizes + (view->frames > 1 ? 1 : 1 / (LENGTH * squared(WINDOW_SCALES[0])))), 1);
}

/* Fits the snapshot, starting from the modes in `fitted`. If it is silent or crowded, it still gives the
 * offsets' lines and the level. A fit that needs more than PASSES gives nothing, and goes on in the next snapshot. */
static result examine(state *e, const int16_t *codes, evidence *found)
{
    real degrees[MODES];
    int pass = 1, is_tone = 0;
    if (clips(codes)) return TIADC_CORE_CLIPPED;
    const real spread_of_means = find_means(e, codes);
    correct(e, codes);
    analyse(e, &e->whole, 0);
    /* The small estimator has so few frames that a signal which repeats would bias every snapshot alike. */
    if (shows_lock(e) || (IS_SMALL && lines_coincide(e))) return TIADC_CORE_LOCKED;
    spectrogram *view = sparsest(e);
    /* Short frames part a chirp from its images. The whole snapshot shows only lines, with images on them. */
    if (!IS_SMALL && view == &e->whole && lines_coincide(e)) return TIADC_CORE_LOCKED;

    for (;; pass++) {
        form_equations(e, view);
        if (has_settled(e, degrees) || e->iterations + pass >= MAX_ITERATIONS) break;
        for (int mode = 0; mode < MODES; mode++) add(e->fitted[mode], e->trial + mode * BLOCK(ROWS), 1, ROWS);
        if (far_out_of_range(e)) return TIADC_CORE_OUT_OF_RANGE;
        if (pass == PASSES) {
            e->iterations += pass;
            return TIADC_CORE_OK;
        }
        correct(e, codes);
        analyse(e, view, view->resolution);
    }
    if (mimicry(e, degrees)) return TIADC_CORE_LOCKED;
    if (pass > 1 && view != &e->whole) analyse(e, &e->whole, 0);
#if INTERPOLATES
    read_uneven_lines(e, view, codes);
#else
    read_lines(e, view);
#endif
    e->covered.level = level_of(e, view);
    *found = weight_evidence(e);
#if INTERPOLATES
    multiply_noise(found, ROWS, larger(e->ripple, 1)); /* Its own images do not average. */
#endif
    if (found->degrees_of_freedom >= MIN_DEGREES_OF_FREEDOM) return TIADC_CORE_OK;
    for (int mode = 0; mode < MODES; mode++) is_tone |= e->lines[mode].is_tone;
    if (is_tone || spread_of_means > 2 * MAX_OFFSET) return TIADC_CORE_LOCKED;
    return energy_of(e) < squared(SILENT_RMS) * LENGTH ? TIADC_CORE_SILENT : TIADC_CORE_CROWDED;
}
