/* ---- The interface ---- */
{% set rule = rules.background %}

/* How far a channel's weights move in one snapshot, rms. Offsets are in codes. */
static const double DRIFT = {{ rule.DRIFT }}, TAP_DRIFT = {{ rule.TAP_DRIFT }}, OFFSET_DRIFT = {{ rule.OFFSET_DRIFT }};
static const double TAP_JUMP = {{ rule.TAP_JUMP }}, SLACK = {{ rule.SLACK }}, OFFSET_SLACK = {{ rule.OFFSET_SLACK }};
static const double USUAL_GAIN = {{ rule.USUAL_GAIN }}, USUAL_SKEW = {{ rule.USUAL_SKEW }}; /* Of their spreads. */
enum { BAND_POINTS = {{ rule.BAND_POINTS }} };
static const double WIDE_SPREAD = {{ rule.WIDE_SPREAD }}; /* The rms width of a signal that fills the band. */
/* The images that this core must leave when its channels' poles, at 0.7 fs, differ by 3 %. */
static const double BEYOND_REACH = {{ rule.beyond_reach(datapath.taps) }};

/* The window's banks are the skews, the gains, the offsets and then the taps. For each: the core's step, and
 * the range of a difference from channel 0, in steps. */
enum { SKEW_BANK, GAIN_BANK, OFFSET_BANK, BANKS = ROWS + 1 };
static const int32_t STEPS[BANKS] = {{ steps | braced }};
static const int32_t LOWEST[BANKS] = {{ design.banks | map(attribute="differences") | map("first") | braced }};
static const int32_t HIGHEST[BANKS] = {{ design.banks | map(attribute="differences") | map("last") | braced }};

/* What one of the window's units stands for. */
static double unit_of(int bank) { return (bank == OFFSET_BANK ? TOP_CODE + 1.0 : 1.0) / {{ one }}; }

/* The applied modes of a bank, which lie `stride` apart. */
static phasor *modes_of(const state *e, int bank, int *stride)
{
    *stride = bank == OFFSET_BANK ? BLOCK(1) : BLOCK(ROWS);
    if (bank == OFFSET_BANK) return e->of_offsets.applied;
    return e->of_weights.applied + (bank == SKEW_BANK ? SKEW : bank == GAIN_BANK ? GAIN : bank - 1);
}

static double band_point(int point) { return BAND_LOW + (BAND_HIGH - BAND_LOW) * point / (BAND_POINTS - 1); }

static void add_tone(double *sensitivity, double frequency, double power)
{
    phasor by_row[ROWS];
    sensitivities_at(frequency, by_row);
    for (int a = 0; a < ROWS; a++)
        for (int b = 0; b < ROWS; b++) sensitivity[a * ROWS + b] += power * inner(by_row + a, by_row + b, 1);
}

/* It returns whether any tap is set. */
static int take_words(state *e, const int32_t *words)
{
    int has_taps = 0, stride = 0;
    for (int bank = 0; bank < BANKS; bank++) {
        const int32_t *own = words + bank * CHANNELS;
        phasor *modes = modes_of(e, bank, &stride);
        double by_channel[CHANNELS];
        for (int channel = 0; channel < CHANNELS; channel++) {
            const double steps = ((double)own[channel] - own[0]) / STEPS[bank];
            by_channel[channel] = smaller(larger(steps, LOWEST[bank]), HIGHEST[bank]) * STEPS[bank] * unit_of(bank);
            has_taps |= bank > OFFSET_BANK && own[channel] != own[0];
        }
        for (int mode = 0; mode < MODES; mode++) modes[mode * stride] = mode_of(e, by_channel, mode);
    }
    return has_taps;
}

{{ name }}_estimator *{{ name }}_estimator_init(void *memory, const int32_t *words)
{
    if (!memory) return NULL;
    unsigned char *bytes = (unsigned char *)memory + (ALIGNMENT - (uintptr_t)memory % ALIGNMENT) % ALIGNMENT;
    for (size_t i = 0; i < sizeof(state); i++) bytes[i] = 0;
    state *e = (state *)(void *)bytes;
    tracker *weights = &e->of_weights, *offsets = &e->of_offsets;

    for (int step = 0; step < LENGTH / 2; step++) e->turns[step] = parts(cos(TWO_PI * step / LENGTH), -sin(TWO_PI * step / LENGTH));
    for (int resolution = 0; resolution < RESOLUTIONS; resolution++) make_window(e, resolution);
    for (int point = 0; point < BAND_POINTS; point++) add_tone(e->sensitivity, band_point(point), 1.0 / BAND_POINTS);
    e->width = WIDE_SPREAD;
    e->reason = {{ NAME }}_SILENT;
    e->started_from_words = words != NULL;

    weights->applied = e->weight_beliefs[0];
    weights->steady = e->weight_beliefs[1];
    weights->nimble = e->weight_beliefs[2];
    offsets->applied = e->offset_beliefs[0];
    offsets->steady = e->offset_beliefs[1];
    offsets->nimble = e->offset_beliefs[2];
    const int has_taps = words && take_words(e, words);

    weights->rows = ROWS;
    weights->slack = SLACK;
    for (int row = 0; row < ROWS; row++) {
        weights->drift[row] = squared(row < FIRST_TAP ? DRIFT : TAP_DRIFT) / CHANNELS;
        weights->jump[row] = squared(SPREADS[row] * (row < FIRST_TAP ? 1 : TAP_JUMP)) / CHANNELS;
        const double unknown = row == GAIN ? USUAL_GAIN : row == SKEW ? USUAL_SKEW : has_taps ? TAP_JUMP : 1;
        weights->widest[row] = squared(SPREADS[row] * unknown) / CHANNELS;
    }
    offsets->rows = 1;
    offsets->slack = OFFSET_SLACK;
    offsets->drift[0] = squared(OFFSET_DRIFT) / CHANNELS;
    offsets->jump[0] = offsets->widest[0] = squared(MAX_OFFSET / 2) / CHANNELS;
    start_tracker(weights);
    start_tracker(offsets);
    return e;
}

/* Notes what images the corrected signal would have, and how wide its spectrum is. */
static void note_signal(state *e)
{
    enum { START = LENGTH / {{ rules.snapshot.EDGE }}, COUNT = LENGTH - 2 * START }; /* The filters run off the ends. */
    double *first = e->scratch[0] + PAD, *second = e->scratch[1] + PAD, total = 0, moment = 0, second_moment = 0;
    const double power = dot(e->output + PAD + START, e->output + PAD + START, COUNT) + 1;
    for (int a = 0; a < ROWS; a++) {
        sensitivity_of(e, a, START, COUNT, first);
        for (int b = 0; b <= a; b++) {
            sensitivity_of(e, b, START, COUNT, second);
            e->sensitivity[a * ROWS + b] = e->sensitivity[b * ROWS + a] = dot(first, second, COUNT) / power;
        }
    }
    for (int bin = 0; bin < LENGTH / 2; bin++) {
        const double there = norm(cell(&e->whole, 0, bin)), frequency = (double)bin / LENGTH;
        total += there;
        moment += there * frequency;
        second_moment += there * squared(frequency);
    }
    e->width = sqrt(larger(second_moment / total - squared(moment / total), 0));
}

static result learn_from(state *e, const int16_t *codes, const int64_t *totals, double count)
{
    const double one = 1;
    evidence heard = {NULL, 0, 0};
    let_time_pass(&e->of_weights);
    let_time_pass(&e->of_offsets);
    const result reason = examine(e, codes, best_of(&e->of_weights), &heard);
    /* A signal that has just mimicked mismatch may do so less plainly next time. */
    if (reason == {{ NAME }}_LOCKED || reason == {{ NAME }}_OUT_OF_RANGE) e->of_weights.unrest = MOST_UNREST;
    if (reason == {{ NAME }}_OK) {
        note_signal(e);
        learn(&e->of_weights, &heard, e->sensitivity, e->trial);
    }
    /* Offsets are read behind the gains, so they wait while those are about to change. */
    if (reason == {{ NAME }}_OK ? !e->of_weights.surprised : reason == {{ NAME }}_SILENT || reason == {{ NAME }}_CROWDED) {
        heard = offset_evidence(e, totals, count);
        if (heard.freedom > 0) learn(&e->of_offsets, &heard, &one, e->trial);
    }
    return reason;
}

/* It returns whether any word had to stop at its limit. */
static int bank_words(const state *e, int bank, int32_t words[CHANNELS])
{
    double by_channel[CHANNELS], sum = 0;
    int limited = 0, stride = 0;
    const phasor *modes = modes_of(e, bank, &stride);
    channels_of(e, modes, stride, by_channel);
    for (int channel = 0; channel < CHANNELS; channel++) {
        const double steps = rint((by_channel[channel] - by_channel[0]) / unit_of(bank) / STEPS[bank]);
        limited |= !(steps >= LOWEST[bank] && steps <= HIGHEST[bank]);
        words[channel] = (int32_t)smaller(larger(steps, LOWEST[bank]), HIGHEST[bank]);
        sum += words[channel];
    }
    for (int channel = 0; channel < CHANNELS; channel++) words[channel] = (words[channel] - (int32_t)floor(sum / CHANNELS)) * STEPS[bank];
    return limited;
}

{{ name }}_result {{ name }}_estimator_update_with_totals({{ name }}_estimator *e, const int16_t *codes,
    const int64_t totals[{{ NAME }}_CHANNELS], uint64_t count)
{
    /* A last part that would be short overlaps the one before. */
    enum { LAST = (SAMPLES - LENGTH) / CHANNELS * CHANNELS };
    int32_t words[CHANNELS];
    if (count <= LENGTH / CHANNELS) totals = NULL;
    for (int start = 0; start <= LAST + LENGTH / 2; start += LENGTH)
        e->reason = learn_from(e, codes + (start < LAST ? start : LAST), start ? NULL : totals, (double)count);
    for (int bank = 0; e->reason == {{ NAME }}_OK && bank < BANKS; bank++)
        if (bank_words(e, bank, words)) e->reason = {{ NAME }}_OUT_OF_RANGE;
    return e->reason;
}

{{ name }}_result {{ name }}_estimator_update({{ name }}_estimator *e, const int16_t *codes)
{
    return {{ name }}_estimator_update_with_totals(e, codes, NULL, 0);
}

void {{ name }}_estimator_words(const {{ name }}_estimator *e, int32_t *words)
{
    for (int bank = 0; bank < BANKS; bank++) bank_words(e, bank, words + bank * CHANNELS);
}

static double image_dbc(const tracker *t, const double *sensitivity, double width)
{
    double power = squared(2 * ACCURACY) + squared(width * BEYOND_REACH);
    for (int mode = 0; mode < MODES; mode++)
        power += images_of(mode) * (change(t, best_of(t), mode, sensitivity) + 4 * doubt(best_of(t), mode, sensitivity, ROWS));
    return 10 * log10(power);
}

{{ name }}_estimator_report {{ name }}_estimator_status(const {{ name }}_estimator *e)
{
    {{ name }}_estimator_report report = { {{- NAME }}_STATE_HOLDING, e->reason, 0, -HUGE_VAL};
    if (e->reason == {{ NAME }}_OK) report.state = e->of_weights.surprised ? {{ NAME }}_STATE_CONFIRMING : {{ NAME }}_STATE_LEARNING;
    report.image_dbc = image_dbc(&e->of_weights, e->sensitivity, smaller(e->width / WIDE_SPREAD, 1));
    for (int point = 0; point < BAND_POINTS; point++) {
        double of_tone[ROWS * ROWS] = {0};
        add_tone(of_tone, band_point(point), 1);
        report.band_image_dbc = larger(report.band_image_dbc, image_dbc(&e->of_weights, of_tone, 1));
    }
    return report;
}
{% if config.snapshot %}

{{ name }}_result {{ name }}_background_step(const {{ name }}_bus *bus, {{ name }}_estimator *e)
{
    {{ name }}_sums sums;
    int32_t words[{{ NAME }}_ESTIMATES];
    const result taken = {{ name }}_snapshot(bus, e->codes, SAMPLES, &sums);
    if (taken != {{ NAME }}_OK) return taken;
    const result reason = {{ name }}_estimator_update_with_totals(e, e->codes, sums.sum, sums.count);
    if (!e->started_from_words && !e->of_weights.moved && !e->of_offsets.moved) return reason;
    {{ name }}_estimator_words(e, words);
    const result loaded = {{ name }}_restore(bus, words);
    return loaded != {{ NAME }}_OK ? loaded : reason;
}
{% endif %}
