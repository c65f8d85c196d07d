/* The background loop, and the interface. */

#include "levels.c"

/* The window's bank of offsets has no row of the weights. */
static int is_offsets(int bank) { return BANK_ROWS[bank] == CORE_ROWS; }

/* Taps that it applies and does not learn. */
static int is_fixed(int bank) { return FIXED_TAPS > 0 && BANK_ROWS[bank] >= ROWS && !is_offsets(bank); }

/* The words stay just as they are, unless they are out of range. */
static void take_fixed_bank(state *e, int bank, const int32_t words[CHANNELS])
{
    const tiadc_core_range_ *range = tiadc_core_range_of_(bank);
    int32_t *kept = e->fixed_words + (BANK_ROWS[bank] - ROWS) * CHANNELS;
    double *taps = e->weights[BANK_ROWS[bank]];
    int is_in_range = 1;
    tiadc_core_bank_from_words_(bank, words, 0, taps);
    for (int channel = 0; channel < CHANNELS; channel++)
        is_in_range &= words[channel] >= range->lowest * range->step && words[channel] <= range->highest * range->step;
    is_in_range &= !(tiadc_core_bank_to_words_(bank, taps, kept) > 0);
    for (int channel = 0; is_in_range && channel < CHANNELS; channel++) kept[channel] = words[channel];
    tiadc_core_bank_from_words_(bank, kept, 1, taps);
    centre_on_channels(taps, 1);
}

#if INTERPOLATES
static int is_weights(int bank) { return bank >= TIADC_CORE_INTERPOLATOR_BANK_; }

static void solve_applied_weights(state *e)
{
    double change[CHANNELS];
    from_modes(e, e->of_weights.applied + SKEW, BLOCK(ROWS), change);
    solve_weights(e, change);
}
#endif

static real band_point(int point) { return (real)BAND_LOW + (real)(BAND_HIGH - BAND_LOW) * (real)point / (BAND_POINTS - 1); }

static void add_tone(real *sensitivity, real frequency, real power)
{
    real_phasor by_row[ROWS];
    sensitivities_at(frequency, by_row);
    for (int a = 0; a < ROWS; a++)
        for (int b = 0; b < ROWS; b++) sensitivity[a * ROWS + b] += power * against(by_row[a], by_row[b]).re;
}

/* Sets the means of the applied estimates, and returns whether any tap is set. */
static int take_words(state *e, const int32_t *words)
{
    int has_taps = 0;
    for (int bank = 0; bank < TIADC_CORE_BANKS_; bank++) {
        double by_channel[CHANNELS];
        if (is_fixed(bank)) {
            take_fixed_bank(e, bank, words + bank * CHANNELS);
            continue;
        }
        tiadc_core_bank_from_words_(bank, words + bank * CHANNELS, 1, by_channel);
#if INTERPOLATES
        /* The skews' modes are the change from these words. */
        for (int channel = 0; channel < CHANNELS; channel++) {
            if (bank == TIADC_CORE_SKEW_BANK_) e->start_skews[channel] = by_channel[channel];
            if (is_weights(bank)) e->start_weights[channel][bank - TIADC_CORE_INTERPOLATOR_BANK_] = by_channel[channel];
        }
        if (bank == TIADC_CORE_SKEW_BANK_) centre_on_channels(e->start_skews, 1);
        if (bank == TIADC_CORE_SKEW_BANK_ || is_weights(bank)) continue;
#endif
        has_taps |= LEARNT_TAPS > 0 && !is_offsets(bank) && BANK_ROWS[bank] >= FIRST_TAP && dot(by_channel, by_channel, CHANNELS) > 0;
        for (int mode = 0; mode < MODES; mode++) {
            if (is_offsets(bank)) e->offset_estimates[mode * BLOCK(1)] = to_mode(e, by_channel, mode);
            else e->weight_estimates[mode * BLOCK(ROWS) + BANK_ROWS[bank]] = to_mode(e, by_channel, mode);
        }
    }
    return has_taps;
}

tiadc_core_estimator *tiadc_core_estimator_init(void *memory, const int32_t *words)
{
    if (!memory) return NULL;
    unsigned char *bytes = (unsigned char *)memory + (ALIGNMENT - (uintptr_t)memory % ALIGNMENT) % ALIGNMENT;
    for (size_t i = 0; i < sizeof(state); i++) bytes[i] = 0;
    state *e = (state *)(void *)bytes;

    make_cosines(e);
    make_window(e);
    to_taps(e->derivative, D, D_TAPS);
    to_taps(e->curvature, D2, D2_TAPS);
    for (int point = 0; point < BAND_POINTS; point++) add_tone(e->sensitivity, band_point(point), (real)1 / BAND_POINTS);
    e->width = WIDE_SPREAD;
    e->reason = TIADC_CORE_SILENT;
    e->started_from_words = e->knows_taps = words != NULL;

    const real *start = words && take_words(e, words) ? WEIGHT_STARTS_WITH_TAPS : WEIGHT_STARTS;
    const real *drifts = WEIGHT_DRIFTS;
#if HAS_TABLES
    for (int position = 0; words && position < TABLE_WORDS; position++) take_table_word(e, position, words[TIADC_CORE_LINEAR_ESTIMATES + position]);
    from_modes(e, e->weight_estimates + GAIN, BLOCK(ROWS), e->weights[GAIN]);
    for (int channel = 0; channel < CHANNELS; channel++) e->start_factors[channel] = (real)(1 + e->weights[GAIN][channel]);
    e->unshared_variance = unshared_variance(e);
    e->knows_tables = e->must_load_tables = words != NULL;
#endif
#if INTERPOLATES
    start_interpolator(e);
    /* It magnifies every error, so it must average for longer to leave the same images. */
    for (int row = 0; row < ROWS; row++) e->drifts[row] = drifts[row] / sqrt_r(larger(e->image_gain, 1));
    drifts = e->drifts;
#endif
    start_tracker(&e->of_weights, e->weight_estimates, ROWS, start, drifts, WEIGHT_JUMPS, SLACK);
    start_tracker(&e->of_offsets, e->offset_estimates, 1, OFFSET_STARTS, OFFSET_DRIFTS, OFFSET_JUMPS, OFFSET_SLACK);
    start_bias(&e->weight_bias, OF_GAIN, FIRST_TAP);
    start_bias(&e->offset_bias, OF_OFFSET, 1);
#if INTERPOLATES
    e->of_weights.least_change = LEAST_CHANGE;
    solve_applied_weights(e);
#endif
    return e;
}

/* Notes what images the corrected signal would have, and how wide its spectrum is. It returns the kurtosis of the
 * signal's slope, over that of Gaussian noise. */
static real note_signal(state *e)
{
    enum { START = LENGTH / EDGE_PARTS, COUNT = LENGTH - 2 * START }; /* The filters run off the ends. */
    real products[ROWS][ROWS] = {{0}}, fourths = 0, total = 0, moment = 0, second_moment = 0;
    for (int n = START; n < START + COUNT; n++) {
        real by_row[ROWS];
        for (int a = 0; a < ROWS; a++) {
            by_row[a] = in_codes(sensitivity_of(e, a, e->output + PAD + n));
            for (int b = 0; b <= a; b++) products[a][b] += by_row[a] * by_row[b];
        }
        fourths += squared(squared(by_row[SKEW]));
    }
    for (int a = 0; a < ROWS; a++)
        for (int b = 0; b <= a; b++) e->sensitivity[a * ROWS + b] = e->sensitivity[b * ROWS + a] = (products[a][b] / (products[GAIN][GAIN] + 1));
    const real energy = energy_of(e);
    e->covered.skew_per_code = skew_per_code(e->covered.level, energy / LENGTH, energy * e->sensitivity[SKEW * ROWS + SKEW] / CHANNELS);
    for (int bin = 0; bin < LENGTH / 2; bin++) {
        const real there = cell_power(&e->whole, bin);
        total += there;
        moment += there * (real)bin;
    }
    for (int bin = 0; bin < LENGTH / 2; bin++) second_moment += cell_power(&e->whole, bin) * squared((real)bin - moment / total);
    e->width = (sqrt_r(second_moment / total) / LENGTH);
    for (int mode = 0; mode < MODES; mode++) e->harmonic_images[mode] = e->faked[mode];
    return (COUNT * fourths / (GAUSSIAN_KURTOSIS * squared(products[SKEW][SKEW]) + 1));
}

/* A channel's offset moves every line. If one alone is far from a calibration, it is a tone. */
static int shows_tone(const state *e)
{
    real most = 0, second = 0, images = 0;
    for (int mode = 0; mode < MODES; mode++) {
        const real change = sqrt_r(squared_distance(&e->lines[mode].value, e->of_offsets.applied + mode * BLOCK(1)));
        if (change > most) images = images_per_mode(mode);
        second = larger(second, smaller(change, most));
        most = larger(most, change);
    }
    return e->started_from_words && MODES > 1 && images > 1 && most > LONE_LINE * second && 2 * most > LARGEST_SPUR * FULL_SCALE;
}

static result learn_from(state *e, const int16_t *codes, const int64_t *totals, double count)
{
    const real one = 1;
    evidence measured = {NULL, 0, 0};
    predict(&e->of_weights);
    predict(&e->of_offsets);
    for (int mode = 0; !e->iterations && mode < MODES; mode++) {
        copy(e->fitted[mode], best(&e->of_weights) + mode * BLOCK(ROWS), ROWS);
        add_bias(&e->weight_bias, mode, e->fitted[mode]);
    }
    const result reason = examine(e, codes, &measured);
    if (reason == TIADC_CORE_OK && !measured.blocks) return reason;
    /* An unfinished fit waits through gaps in the signal. */
    if (reason != TIADC_CORE_SILENT && reason != TIADC_CORE_CROWDED) e->iterations = 0;
    /* A signal that has just mimicked mismatch may do so less plainly next time. */
    if (reason == TIADC_CORE_LOCKED || reason == TIADC_CORE_OUT_OF_RANGE) e->of_weights.inflation = MAX_INFLATION;
    if (reason == TIADC_CORE_OK) {
        /* A pulse is coherent across its whole spectrum, so its faint skirt errs alike in many bins. */
        multiply_noise(&measured, ROWS, larger(note_signal(e), 1));
        /* Wide noise says little, and has no regularity to allow for. So its slack goes by the samples. */
        if (IS_SMALL) e->of_weights.slack = e->is_like_noise && e->width > NOISE_WIDTH ? LENGTH_SHARE * SLACK : SLACK;
        update_through(e, &e->weight_bias, &e->of_weights, &measured, e->sensitivity);
    }
    /* Offsets are read behind the gains, so they wait while those are about to change. */
    if (reason == TIADC_CORE_OK ? !e->of_weights.failed_gate : reason == TIADC_CORE_SILENT || reason == TIADC_CORE_CROWDED) {
        measured = offset_evidence(e, codes, totals, count);
        /* Gaps teach nothing of gain, but much of the offsets, and at mid-scale. */
        const real rms = sqrt_r(energy_of(e) / LENGTH);
        e->covered.level = smaller(e->covered.level, larger(LEVEL_PER_RMS * rms, 1));
        /* Other signals show offsets so well that the larger slack costs nothing, and it covers their bias. */
        if (IS_SMALL) e->of_offsets.slack = e->is_like_noise ? OFFSET_SLACK : SLACK;
        if (measured.degrees_of_freedom > 0 && !shows_tone(e)) update_through(e, &e->offset_bias, &e->of_offsets, &measured, &one);
    }
    return reason;
}

/* It returns whether any word had to stop at its limit, by over half a step. */
static int bank_words(const state *e, int bank, int32_t words[CHANNELS])
{
    double by_channel[CHANNELS];
    if (is_fixed(bank)) {
        for (int channel = 0; channel < CHANNELS; channel++) words[channel] = e->fixed_words[(BANK_ROWS[bank] - ROWS) * CHANNELS + channel];
        return 0;
    }
    if (is_offsets(bank)) from_modes(e, e->of_offsets.applied, BLOCK(1), by_channel);
    else from_modes(e, e->of_weights.applied + BANK_ROWS[bank], BLOCK(ROWS), by_channel);
#if INTERPOLATES
    for (int channel = 0; channel < CHANNELS; channel++) {
        if (bank == TIADC_CORE_SKEW_BANK_) by_channel[channel] += e->start_skews[channel];
        if (is_weights(bank)) by_channel[channel] = e->filter_weights[channel][bank - TIADC_CORE_INTERPOLATOR_BANK_];
    }
#endif
    return 2 * tiadc_core_bank_to_words_(bank, by_channel, words) > 1;
}

tiadc_core_result tiadc_core_estimator_update_with_totals(tiadc_core_estimator *e, const int16_t *codes,
    const int64_t totals[TIADC_CORE_CHANNELS], uint64_t count)
{
    /* A last part that would be short overlaps the one before. */
    enum { LAST = (SAMPLES - LENGTH) / CHANNELS * CHANNELS };
    int32_t words[CHANNELS];
    if (count <= LENGTH / CHANNELS) totals = NULL;
    for (int start = 0; start <= LAST + LENGTH / 2; start += LENGTH)
        e->reason = learn_from(e, codes + (start < LAST ? start : LAST), start ? NULL : totals, (double)count);
#if INTERPOLATES
    solve_applied_weights(e);
#endif
    for (int bank = 0; e->reason == TIADC_CORE_OK && bank < TIADC_CORE_BANKS_; bank++)
        if (bank_words(e, bank, words)) e->reason = TIADC_CORE_OUT_OF_RANGE;
    return e->reason;
}

tiadc_core_result tiadc_core_estimator_update(tiadc_core_estimator *e, const int16_t *codes)
{
    return tiadc_core_estimator_update_with_totals(e, codes, NULL, 0);
}

void tiadc_core_estimator_words(const tiadc_core_estimator *e, int32_t *words)
{
    for (int bank = 0; bank < TIADC_CORE_BANKS_; bank++) bank_words(e, bank, words + bank * CHANNELS);
#if HAS_TABLES
    for (int position = 0; position < TABLE_WORDS; position++) words[TIADC_CORE_LINEAR_ESTIMATES + position] = table_word(e, position);
#endif
}

/* Of the last signal at its own level, or of a strong tone. */
static real image_dbc(const state *e, const real *sensitivity, int is_strong)
{
    enum { SLOPE = SKEW * ROWS + SKEW };
    const tracker *t = &e->of_weights;
    const level_bias *b = &e->weight_bias;
    const real per_skew = POLE_IMAGES[is_strong] * (is_strong ? 1 : smaller(e->width / WIDE_SPREAD, 1));
    real power = 0;
    for (int mode = 0; mode < MODES; mode++) {
        real error = error_power(best(t), mode, sensitivity, ROWS);
        phasor mean[ROWS];
        copy(mean, best(t) + mode * BLOCK(ROWS), ROWS);
        if (!is_strong) add_bias(b, mode, mean);
        for (int row = 0; row < b->rows; row++)
            error += sensitivity[row * ROWS + row] * (is_strong ? mode_variance(from_strong(b, row)) : bias_variance(b, mode, row));
        /* A harmonic fakes a phase, which reads as more skew the slower its signal is. */
        const real faked = e->harmonic_images[mode] * larger(1, sensitivity[SLOPE] / e->sensitivity[SLOPE]);
        const real one = change_power(t, mean, mode, sensitivity) + squared(REPORTED_DEVIATIONS) * error + faked;
        power += images_per_mode(mode) * (one + squared(per_skew) * power_of(mean[SKEW]));
    }
#if INTERPOLATES
    power *= e->image_gain;
#endif
    return decibels(power + squared(ACCURACY_MARGIN * ACCURACY));
}

tiadc_core_estimator_report tiadc_core_estimator_status(const tiadc_core_estimator *e)
{
    tiadc_core_estimator_report report = {TIADC_CORE_STATE_HOLDING, e->reason, 0, 0};
    real worst = -(real)HUGE_VAL;
    if (e->reason == TIADC_CORE_OK) report.state = e->of_weights.failed_gate || e->iterations ? TIADC_CORE_STATE_CONFIRMING : TIADC_CORE_STATE_LEARNING;
    report.image_dbc = (double)image_dbc(e, e->sensitivity, 0);
    for (int point = 0; point < BAND_POINTS; point++) {
        real of_tone[ROWS * ROWS] = {0};
        add_tone(of_tone, band_point(point), 1);
        worst = larger(worst, image_dbc(e, of_tone, 1));
    }
    report.band_image_dbc = (double)worst;
    return report;
}

#ifdef TIADC_CORE_SNAPSHOT_SAMPLES
static inline uint32_t window_offset(int position) { return TIADC_CORE_REG_ESTIMATE(tiadc_core_estimate_index(position)); }

#if HAS_TABLES
static uint32_t table_offset(int position) { return window_offset(TIADC_CORE_LINEAR_ESTIMATES + position); }

/* With no calibration of its own, it takes the tables that the core has. */
static result read_tables(const tiadc_core_bus *bus, state *e)
{
    uint32_t word = 0;
    for (int position = 0; position < TABLE_WORDS; position++) {
        if (bus->read32(bus->context, table_offset(position), &word)) return TIADC_CORE_BUS_ERROR;
        take_table_word(e, position, (int32_t)word);
    }
    e->unshared_variance = unshared_variance(e);
    e->knows_tables = 1;
    return TIADC_CORE_OK;
}

/* A reset brings back the built-in tables. Each call compares other entries, from all over the tables. */
static result check_tables(const tiadc_core_bus *bus, state *e)
{
    uint32_t word = 0;
    for (int position = e->next_checked; position < TABLE_WORDS; position += CHECK_STRIDE) {
        if (bus->read32(bus->context, table_offset(position), &word)) return TIADC_CORE_BUS_ERROR;
        e->must_load_tables |= (int32_t)word != table_word(e, position);
    }
    e->next_checked = (e->next_checked + 1) % CHECK_STRIDE;
    return TIADC_CORE_OK;
}

/* They stay held, to take effect with the other words. */
static result write_tables(const tiadc_core_bus *bus, const state *e)
{
    uint32_t control = 0;
    int failed = tiadc_core_freeze_(bus, &control, TIADC_CORE_CONTROL_HOLD_LOADS);
    if (failed) return TIADC_CORE_BUS_ERROR;
    for (int position = 0; !failed && position < TABLE_WORDS; position++)
        failed = bus->write32(bus->context, table_offset(position), (uint32_t)table_word(e, position));
    return tiadc_core_thaw_(bus, control | TIADC_CORE_CONTROL_HOLD_LOADS, failed ? TIADC_CORE_BUS_ERROR : TIADC_CORE_OK);
}

static result load(const tiadc_core_bus *bus, state *e)
{
    int32_t words[TIADC_CORE_LINEAR_ESTIMATES];
    result loaded = check_tables(bus, e);
    for (int bank = 0; bank < TIADC_CORE_BANKS_; bank++) bank_words(e, bank, words + bank * CHANNELS);
    if (loaded == TIADC_CORE_OK && e->must_load_tables) loaded = write_tables(bus, e);
    if (loaded == TIADC_CORE_OK) loaded = tiadc_core_restore_linear(bus, words);
    e->must_load_tables &= loaded != TIADC_CORE_OK;
    return loaded;
}
#else
static result load(const tiadc_core_bus *bus, const state *e)
{
    int32_t words[TIADC_CORE_ESTIMATES];
    tiadc_core_estimator_words(e, words);
    return tiadc_core_restore(bus, words);
}
#endif

/* With no calibration of its own, it takes the taps that the core has, if it does not learn them. */
static result read_taps(const tiadc_core_bus *bus, state *e)
{
    for (int bank = 0; bank < TIADC_CORE_BANKS_; bank++) {
        int32_t words[CHANNELS];
        if (!is_fixed(bank)) continue;
        for (int channel = 0; channel < CHANNELS; channel++) {
            uint32_t word = 0;
            if (bus->read32(bus->context, window_offset(bank * CHANNELS + channel), &word)) return TIADC_CORE_BUS_ERROR;
            words[channel] = (int32_t)word;
        }
        take_fixed_bank(e, bank, words);
    }
    e->knows_taps = 1;
    return TIADC_CORE_OK;
}

tiadc_core_result tiadc_core_background_step(const tiadc_core_bus *bus, tiadc_core_estimator *e)
{
    tiadc_core_sums sums;
    if (!e->knows_taps && read_taps(bus, e) != TIADC_CORE_OK) return TIADC_CORE_BUS_ERROR;
#if HAS_TABLES
    if (!e->knows_tables && read_tables(bus, e) != TIADC_CORE_OK) return TIADC_CORE_BUS_ERROR;
#endif
    const result taken = tiadc_core_snapshot(bus, e->codes, SAMPLES, &sums);
    if (taken != TIADC_CORE_OK) return taken;
    const result reason = tiadc_core_estimator_update_with_totals(e, e->codes, sums.sum, sums.count);
    if (!e->started_from_words && !e->of_weights.moved && !e->of_offsets.moved) return reason;
    const result loaded = load(bus, e);
    return loaded != TIADC_CORE_OK ? loaded : reason;
}
#endif
