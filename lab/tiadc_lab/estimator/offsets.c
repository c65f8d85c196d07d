/* Offsets, from the lines that they put at multiples of fs/M. */

#include "lock.c"

enum { IS_COARSE = IS_SMALL || (int)LENGTH <= (int)COARSE_LENGTH };

/* The mean power of `count` bins, from `first` on. */
static real mean_power(const spectrogram *view, int first, int count)
{
    real sum = 0;
    for (int bin = first; bin < first + count; bin++) sum += cell_power(view, bin);
    return sum / (real)count;
}

static real most_power(const spectrogram *view, int first, int count)
{
    real most = 0;
    for (int bin = first; bin < first + count; bin++) most = larger(most, cell_power(view, bin));
    return most;
}

/* A steady tone on one side does not reach the line, but a moving one may. */
static real noise_beside(const spectrogram *view, int centre)
{
    const real below = mean_power(view, centre - OWN_BINS - NEIGHBOURS, NEIGHBOURS), above = mean_power(view, centre + OWN_BINS + 1, NEIGHBOURS);
    const real louder = larger(below, above);
    return larger(view->frames > 1 ? louder : smaller(louder, MAX_OVER_QUIETER_SIDE * smaller(below, above)), view->noise_floor);
}

/* A repeating signal with a line at `centre` has others evenly about it. */
static real strongest_pair(const state *e, int centre)
{
    const spectrogram *whole = &e->whole;
    real strongest = 0;
#if INTERPOLATES
    if (e->is_raw) return e->common_pair;
#endif
    for (int away = 1; away < whole->spacing / 2; away++) {
        /* Every signal is even about fs/2, but none reaches it from inside the band. */
        if (2 * centre == LENGTH && is_in_band(whole, centre - away - GUARD_BINS)) continue;
        const real below = cell_power(whole, centre - away) * squared(noise_gain(e, whole, centre - away));
        const real above = cell_power(whole, centre + away) * squared(noise_gain(e, whole, folded(centre + away, LENGTH)));
        strongest = larger(strongest, smaller(below, above));
    }
    return strongest;
}

static real louder_flank(const spectrogram *whole, int centre)
{
    enum { WIDTH = LENGTH / FLANK_PARTS };
    return larger(mean_power(whole, centre - 2 * WIDTH + 1, WIDTH), mean_power(whole, centre + WIDTH, WIDTH));
}

/* Coarse bins can hold the whole edge of a signal's spectrum, whose quieter side then says little of the line. */
static real noise_on_edge(const spectrogram *view, int centre)
{
    const real nearest = larger(most_power(view, centre - 2 * OWN_BINS, OWN_BINS), most_power(view, centre + OWN_BINS + 1, OWN_BINS));
    return IS_COARSE && view->frames == 1 ? nearest : 0;
}

/* Coarse bins mix neighbouring tones, so that their sum seems to change at random. But they leave more gaps than noise. */
static int is_made_of_tones(const spectrogram *whole)
{
    const real least = SOURCE_OVER_FLOOR * whole->noise_floor;
    int strong = 0, gaps = 0;
    for (int bin = 0; bin < whole->bins; bin++) {
        if (!(whole->power[bin] > least)) continue;
        strong++;
        gaps += cell_power(whole, bin) < GAP_DEPTH * whole->power[bin];
    }
    return (real)gaps > MOST_GAPS * (real)strong;
}

/* Adds the readings of the frame that is loaded. The first frame starts afresh. */
static void note_lines(state *e, const spectrogram *view)
{
    for (int mode = 0; mode < MODES; mode++) {
        line *found = &e->lines[mode];
        const int centre = (mode + 1) * view->spacing;
        const real weight = 1 / larger(noise_beside(view, centre), noise_on_edge(view, centre));
        if (!view->frame) found->weight = found->weighted_dc = found->weighted.re = found->weighted.im = 0;
        add_scaled(&found->weighted, cell(view, centre), weight);
        found->weighted_dc += view->spectrum[0].re * weight;
        found->weight += weight;
    }
}

/* A line is read both from the tapered frames that were noted and from plain means, and the less noisy reading is kept. */
static void read_lines(state *e, const spectrogram *sparse)
{
    const spectrogram *whole = &e->whole;
    const real per_bin = CODES_PER_BIN[sparse->resolution], least = whole->noise_floor / LENGTH, to_mean = (real)1 / 2 / CODE_STEPS;
    e->is_like_noise = sparse == whole && !(IS_COARSE && is_made_of_tones(whole));
    const real peak = most_power(whole, 0, whole->bins) * squared(CODES_PER_BIN[0]);
    for (int n = PAD; n < PAD + LENGTH; n++) e->scratch[n] = e->output[n];
    transform(e, LENGTH);
    e->worst_variance = energy_of(e) / LENGTH / LENGTH;
    for (int mode = 0; mode < MODES; mode++) {
        line *found = &e->lines[mode];
        const int centre = (mode + 1) * whole->spacing;
        const phasor known = to_mode(e, e->means, mode);
        const real tapered_variance = squared(per_bin) / found->weight;
        const real pair_power = larger(strongest_pair(e, centre) * squared(CODES_PER_BIN[0]), least);
        real plain_variance = 0;
        for (int away = -NEIGHBOURS; away <= NEIGHBOURS; away++)
            if (away) plain_variance += norm_r(bin_of(e, LENGTH, folded(centre + away, LENGTH), to_mean));
        plain_variance = larger(plain_variance / (2 * NEIGHBOURS), least);
        found->value = found->plain = plus(known, widened(bin_of(e, LENGTH, centre, to_mean)));
        if (tapered_variance < plain_variance) found->value = plus(known, weighed(widened(found->weighted), per_bin / found->weight));
        found->variance = smaller(plain_variance, tapered_variance);
        /* A step leaves each frame a mean of its own, which a gain that is fitted to so few samples copies to the line. */
        const real unproven = squared_distance(e->fitted[mode] + GAIN, e->of_weights.applied + mode * BLOCK(ROWS) + GAIN);
        if (IS_COARSE) found->harmonic_power += unproven * squared(found->weighted_dc / found->weight);
        found->harmonic_power *= squared(per_bin);
        found->pair_power = pair_power;
        const real size = power_of(found->value);
        const int is_like_peak = size < EQUAL_TONE_RATIO * peak && peak < EQUAL_TONE_RATIO * size;
        const int one_of_equals = is_like_peak && size > LINE_OVER_PAIR * pair_power && is_in_band(whole, centre);
        found->is_tone = most_power(whole, centre - OWN_BINS, 2 * OWN_BINS + 1) > TONE_RESIDUAL * noise_beside(whole, centre) || one_of_equals;
        if (sparse == whole) found->averages_away = e->is_like_noise && 1 / found->weight < CARRIER_OVER_FLANKS * louder_flank(whole, centre);
        else found->averages_away = tapered_variance < QUIET_FRAME_SHARE * pair_power;
        e->worst_variance = larger(e->worst_variance, larger(plain_variance, VARIANCE_PER_PAIR * pair_power));
    }
}

static double common_mean(const state *e)
{
    double mean = 0;
    for (int channel = 0; channel < CHANNELS; channel++) mean += e->means[channel] / CHANNELS;
    return mean;
}

/* Makes lines what they are once each channel's gain is corrected. */
static void with_gains(const state *e, phasor lines[MODES], const double gains[CHANNELS])
{
    const double mean = common_mean(e);
    double by_channel[CHANNELS];
    from_modes(e, lines, 1, by_channel);
    for (int channel = 0; channel < CHANNELS; channel++) by_channel[channel] = (by_channel[channel] + mean) * (1 + gains[channel]);
    for (int mode = 0; mode < MODES; mode++) lines[mode] = to_mode(e, by_channel, mode);
}

static int is_too_large(phasor value, int mode) { return images_per_mode(mode) * sqrt_r(power_of(value)) > LARGEST_LINE * MAX_OFFSET; }

#if INTERPOLATES
/* An interpolator mixes the lines, so they are read from the codes before it. Large skews copy a signal's own
 * line to all of the others, so what puts one in doubt does that to all. Of the spectrograms, it keeps `whole`. */
static void read_uneven_lines(state *e, spectrogram *sparse, const int16_t *codes)
{
    int has_tone = 0;
    e->common_pair = 0;
    for (int mode = 0; mode < MODES; mode++) e->common_pair = larger(e->common_pair, strongest_pair(e, (mode + 1) * e->whole.spacing));
    level_codes(e, codes, e->output + PAD, 0);
    e->is_raw = 1;
    analyse(e, &e->whole, 0);
    if (sparse != &e->whole) analyse(e, sparse, sparse->resolution);
    for (int frame = 0; frame < sparse->frames; frame++) {
        load_frame(e, sparse, frame);
        note_lines(e, sparse);
    }
    read_lines(e, sparse);
    e->is_raw = 0;
    correct(e, codes);
    analyse(e, &e->whole, 0);
    for (int mode = 0; mode < MODES; mode++) has_tone |= e->lines[mode].is_tone || is_too_large(e->lines[mode].value, mode);
    for (int mode = 0; mode < MODES; mode++) e->lines[mode].is_tone = has_tone;
}
#endif

/* It leaves the lines' values corrected for gain. `totals`, unless it is null, has each channel's sum over `count` of its samples. */
static evidence offset_evidence(state *e, const int16_t *codes, const int64_t *totals, double count)
{
    phasor values[MODES], plain[MODES], *blocks = e->equations[ROBUST];
    double gains[CHANNELS], long_means[CHANNELS];
    real long_variance = totals ? e->worst_variance * LENGTH / ((real)count * CHANNELS) : (real)HUGE_VAL, noisiest = 0, tone = 0;
    evidence found = {blocks, 0, 0};
#if HAS_TABLES
    long_variance += e->unshared_variance / CHANNELS;
#endif
    from_modes(e, e->of_weights.applied + GAIN, BLOCK(ROWS), gains);
    for (int channel = 0; channel < CHANNELS; channel++)
        long_means[channel] = totals ? long_mean(e, codes, totals, count, channel) * (1 + gains[channel]) : 0;
    for (int mode = 0; mode < MODES; mode++) {
        line *own = &e->lines[mode];
        values[mode] = own->value;
        plain[mode] = own->plain;
        own->variance = larger(own->variance, VARIANCE_PER_PAIR * own->pair_power);
        noisiest = larger(noisiest, own->variance);
    }
    with_gains(e, values, gains);
    with_gains(e, plain, gains);
    /* A line that is too large is a tone, which left with the channels' means. Its harmonics lie on the other lines. */
    for (int mode = 0; mode < MODES; mode++) tone = larger(tone, is_too_large(values[mode], mode) ? power_of(values[mode]) : 0);

    for (int mode = 0; mode < MODES; mode++) {
        line *own = &e->lines[mode];
        own->value = values[mode];
        const real change = smaller(squared_distance(plain + mode, e->previous_lines + mode) / own->pair_power, 1);
        if (e->lines_read) e->mean_change[mode] += (change - e->mean_change[mode]) / (real)e->lines_read;
        e->previous_lines[mode] = plain[mode];

        const real power = power_of(values[mode]);
        const int refused = own->is_tone || is_too_large(values[mode], mode);
        const int is_random = own->averages_away && e->mean_change[mode] > MIN_MEAN_CHANGE && change > MIN_LAST_CHANGE;
        const int accepted = (power > LINE_OVER_PAIR * own->pair_power || is_random) && !refused;
        real variance = own->variance + CROSSTALK * noisiest;
        if (long_variance < variance) {
            variance = long_variance;
            values[mode] = to_mode(e, long_means, mode);
        }
        variance += own->harmonic_power + squared(HARMONIC) * tone;
        const double precision = (double)((real)accepted / variance);
        blocks[mode * BLOCK(1)] = scaled(values[mode], precision);
        blocks[mode * BLOCK(1) + 1] = parts(precision, 0);
        add_images(&found.chi_square_of_zero, mode, inner(values + mode, blocks + mode * BLOCK(1), 1));
        if (accepted) found.degrees_of_freedom += images_per_mode(mode);
    }
    e->lines_read += e->lines_read < CHANGE_MEMORY;
    return found;
}
