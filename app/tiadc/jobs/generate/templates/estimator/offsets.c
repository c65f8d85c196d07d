/* ---- Offsets, from the lines that they put at multiples of fs/M ----
 *
 * The signal may have power there too. Random power averages away. A repeating signal's does not, so a line
 * is believed only if it towers over the signal around it, or if that signal is seen to be random. */
{% set rule = rules.offsets %}

enum { NEIGHBOURS = {{ rule.NEIGHBOURS }}, OWN_BINS = {{ rule.OWN_BINS }}, MEMORY = {{ rule.MEMORY }} };
static const double UNSTEADY = {{ rule.UNSTEADY }}, TOWERING = {{ rule.TOWERING }}, RANDOM = {{ rule.RANDOM }}, STILL = {{ rule.STILL }};
static const double NOISE_PER_RIVAL = {{ rule.NOISE_PER_RIVAL }}, CROSSTALK = {{ rule.CROSSTALK }}, LARGEST_LINE = {{ rule.LARGEST_LINE }};
static const double ALIKE = {{ rule.ALIKE }}; /* A line this like the signal's strongest is one of a set of equal tones. */
/* A signal that peaks between a line's flanks, which lie fs / FLANK away, may have its carrier there. */
enum { FLANK = {{ rule.FLANK }} };
static const double PEAKED = {{ rule.PEAKED }}, CLEAN = {{ rule.CLEAN }};

/* A steady tone on one side does not reach the line, but a moving one may. */
static double noise_beside(const spectrogram *view, int frame, int centre)
{
    double below = 0, above = 0;
    for (int away = OWN_BINS + 1; away <= OWN_BINS + NEIGHBOURS; away++) {
        below += norm(cell(view, frame, centre - away)) / NEIGHBOURS;
        above += norm(cell(view, frame, centre + away)) / NEIGHBOURS;
    }
    const double louder = larger(below, above);
    return larger(view->frames > 1 ? louder : smaller(louder, 2 * smaller(below, above)), view->noise_floor);
}

/* A repeating signal with a line at `centre` has others evenly about it. */
static double strongest_pair(const spectrogram *whole, int centre)
{
    double strongest = 0;
    for (int away = 1; away < whole->spacing / 2; away++) {
        /* Every signal is even about fs/2, but none reaches it from inside the band. */
        if (2 * centre == LENGTH && is_in_band(whole, centre - away - GUARD_BINS)) continue;
        strongest = larger(strongest, smaller(norm(cell(whole, 0, centre - away)), norm(cell(whole, 0, centre + away))));
    }
    return strongest;
}

static double louder_flank(const spectrogram *whole, int centre)
{
    double below = 0, above = 0;
    for (int away = LENGTH / FLANK; away < 2 * (LENGTH / FLANK); away++) {
        below += norm(cell(whole, 0, centre - away));
        above += norm(cell(whole, 0, centre + away));
    }
    return larger(below, above) / (LENGTH / FLANK);
}

/* A line is read both from tapered frames and from plain means, and the less noisy reading is kept. */
static void read_lines(state *e, const spectrogram *sparse)
{
    const spectrogram *whole = &e->whole;
    const double per_bin = e->codes_per_bin[resolution_of(sparse)], least = whole->noise_floor / LENGTH;
    double peak = 0;
    for (int bin = 0; bin < whole->bins; bin++) peak = larger(peak, norm(cell(whole, 0, bin)) * squared(e->codes_per_bin[0]));
    sensitivity_of(e, GAIN, 0, LENGTH, e->scratch[0] + PAD);
    const double *untapered = transform(e, LENGTH);
    e->averaging = dot(e->output + PAD, e->output + PAD, LENGTH) / LENGTH / LENGTH;
    for (int mode = 0; mode < MODES; mode++) {
        line *found = &e->lines[mode];
        const int centre = (mode + 1) * whole->spacing, sparse_centre = (mode + 1) * sparse->spacing;
        const phasor known = mode_of(e, e->means, mode);
        phasor sum = parts(0, 0);
        double weight = 0, plain_variance = 0, own = 0;
        for (int frame = 0; frame < sparse->frames; frame++) {
            const double noise = noise_beside(sparse, frame, sparse_centre);
            sum = plus(sum, scaled(cell(sparse, frame, sparse_centre), 1 / noise));
            weight += 1 / noise;
        }
        for (int away = -NEIGHBOURS; away <= NEIGHBOURS; away++) {
            if (away) plain_variance += norm(bin_of(e, untapered, LENGTH, folded(centre + away, LENGTH)));
            if (away >= -OWN_BINS && away <= OWN_BINS) own = larger(own, norm(cell(whole, 0, centre + away)));
        }
        plain_variance = larger(plain_variance / (2.0 * NEIGHBOURS * LENGTH * LENGTH), least);
        found->plain = plus(known, scaled(bin_of(e, untapered, LENGTH, centre), 1.0 / LENGTH));
        found->variance = smaller(plain_variance, squared(per_bin) / weight);
        found->value = found->variance < plain_variance ? plus(known, scaled(sum, per_bin / weight)) : found->plain;
        found->rival = larger(strongest_pair(whole, centre) * squared(e->codes_per_bin[0]), least);
        const double size = norm(found->value);
        const int is_like_peak = size < ALIKE * peak && peak < ALIKE * size;
        const int one_of_equals = is_like_peak && size > TOWERING * found->rival && is_in_band(whole, centre);
        found->is_tone = own > UNSTEADY * noise_beside(whole, 0, centre) || one_of_equals;
        if (sparse == whole) found->averages_away = 1 / weight < PEAKED * louder_flank(whole, centre);
        else found->averages_away = squared(per_bin) / weight < CLEAN * found->rival;
        e->averaging = larger(e->averaging, larger(plain_variance, NOISE_PER_RIVAL * found->rival));
    }
}

/* Makes lines what they are once each channel's gain is corrected. */
static void correct_lines(const state *e, phasor lines[MODES], const double gains[CHANNELS])
{
    double by_channel[CHANNELS], mean = 0;
    channels_of(e, lines, 1, by_channel);
    for (int channel = 0; channel < CHANNELS; channel++) mean += e->means[channel] / CHANNELS;
    for (int channel = 0; channel < CHANNELS; channel++) by_channel[channel] = (by_channel[channel] + mean) * (1 + gains[channel]);
    for (int mode = 0; mode < MODES; mode++) lines[mode] = mode_of(e, by_channel, mode);
}

/* `totals`, unless it is null, has each channel's sum over `count` of its samples. */
static evidence offset_evidence(state *e, const int64_t *totals, double count)
{
    phasor values[MODES], plain[MODES], *blocks = e->equations[WARY];
    double gains[CHANNELS], long_means[CHANNELS], noisiest = 0;
    evidence found = {blocks, 0, 0};
    channels_of(e, e->of_weights.applied + GAIN, BLOCK(ROWS), gains);
    for (int channel = 0; channel < CHANNELS; channel++)
        long_means[channel] = totals ? (double)totals[channel] / count * (1 + gains[channel]) : 0;
    for (int mode = 0; mode < MODES; mode++) {
        line *own = &e->lines[mode];
        values[mode] = own->value;
        plain[mode] = own->plain;
        own->variance = larger(own->variance, NOISE_PER_RIVAL * own->rival);
        noisiest = larger(noisiest, own->variance);
    }
    correct_lines(e, values, gains);
    correct_lines(e, plain, gains);

    for (int mode = 0; mode < MODES; mode++) {
        const line *own = &e->lines[mode];
        const double change = smaller(norm(minus(plain[mode], e->previous_lines[mode])) / own->rival, 1);
        if (e->lines_read) e->randomness[mode] += (change - e->randomness[mode]) / e->lines_read;
        e->previous_lines[mode] = plain[mode];

        const double power = norm(values[mode]);
        const int refused = own->is_tone || images_of(mode) * sqrt(power) > LARGEST_LINE * MAX_OFFSET;
        const int is_random = own->averages_away && e->randomness[mode] > RANDOM && change > STILL;
        const int believed = (power > TOWERING * own->rival || is_random) && !refused;
        double variance = own->variance + CROSSTALK * noisiest;
        if (totals && e->averaging * LENGTH / (count * CHANNELS) < variance) {
            variance = e->averaging * LENGTH / (count * CHANNELS);
            values[mode] = mode_of(e, long_means, mode);
        }
        blocks[mode * BLOCK(1)] = scaled(values[mode], believed / variance);
        blocks[mode * BLOCK(1) + 1] = parts(believed / variance, 0);
        found.misfit_of_zero += images_of(mode) * norm(values[mode]) * believed / variance;
        found.freedom += images_of(mode) * believed;
    }
    e->lines_read += e->lines_read < MEMORY;
    return found;
}
