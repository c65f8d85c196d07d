/* A snapshot's power by time and frequency. */

#include "datapath.c"

/* The longest window's height, of at most 1. A shorter one has every so many of its points. */
static inline real window_at(const state *e, int n) { return (real)e->window[folded(n, LENGTH)] * (1 / FRACTION_STEPS); }

static void make_window(state *e)
{
    const real peak = bessel_i0(KAISER_BETA);
    for (int n = 0; n <= LENGTH / 2; n++)
        e->window[n] = to_fraction((double)(bessel_i0(KAISER_BETA * 2 * sqrt_r((real)n * (real)(LENGTH - n)) / LENGTH) / peak));
}

/* Of the frame that is loaded, anywhere on the circle from -length / 2 to length. */
static INLINED real_phasor cell(const spectrogram *view, int bin)
{
    const int own = folded(bin, view->length);
    return parts_r(view->spectrum[own].re, own == bin ? view->spectrum[own].im : -view->spectrum[own].im);
}

static inline real cell_power(const spectrogram *view, int bin) { return norm_r(view->spectrum[folded(bin, view->length)]); }

static inline int is_guarded(const spectrogram *view, int bin)
{
    return ((bin + GUARD_BINS) & (view->spacing - 1)) <= 2 * GUARD_BINS;
}

static inline int is_in_band(const spectrogram *view, int bin) { return bin >= view->lowest && bin <= view->highest; }

/* An interpolator's, in amplitude. Each bin is divided by it, so the noise is the converter's own. */
static inline real noise_gain(const state *e, const spectrogram *view, int bin)
{
#if INTERPOLATES
    return e->is_raw ? 1 : e->noise_gains[bin * (LENGTH / view->length)];
#else
    (void)e, (void)view, (void)bin;
    return 1;
#endif
}

/* Windows and transforms one row's sensitivity in the view's frame, for `bin_of`. */
static void transform_frame(state *e, const spectrogram *view, int row)
{
    const int length = view->length, stride = LENGTH / length;
    const sample *source = e->output + PAD + view->frame * length / OVERLAP, *window = e->window;
    sample *const out = e->scratch + PAD;
    if (row != GAIN) {
        for (int n = 0; n < length; n++) out[n] = sensitivity_of(e, row, source + n);
        source = out;
    }
    out[0] = upper((wide)(2 * source[0]) * *window);
    for (int n = 1, mirror = length - 1; n <= mirror; n++, mirror--) {
        const sample early = source[n], late = source[mirror], height = *(window += stride);
        out[n] = upper((wide)(2 * early) * height);
        out[mirror] = upper((wide)(2 * late) * height);
    }
    transform(e, length);
}

static void load_frame(state *e, spectrogram *view, int frame)
{
    if (view->frame == frame) return;
    view->frame = frame;
    view->power = e->powers + frame * view->bins;
    transform_frame(e, view, GAIN);
    for (int bin = 0; bin < view->bins; bin++) view->spectrum[bin] = bin_of(e, view->length, bin, view->scale / noise_gain(e, view, bin));
}

static void smooth_power(state *e, const spectrogram *view)
{
    enum { REACH = SMOOTHING_BINS / 2 };
    const int bins = view->bins;
    real *own = e->spare + REACH, *power = view->power;
    for (int bin = 0; bin < bins; bin++) own[bin] = norm_r(view->spectrum[bin]);
    for (int away = 1; away <= REACH; away++) {
        own[-away] = own[away];
        own[bins - 1 + away] = own[bins - 1 - away];
    }
    for (const real *const end = own + bins; own < end; own++) {
        real sum = *own;
        UNROLLED for (int away = 1; away <= REACH; away++) sum += own[-away] + own[away];
        *power++ = sum * ((real)1 / SMOOTHING_BINS);
    }
}

/* The powers of the corrected output. They take the place of the other spectrogram's. */
static void measure(state *e, spectrogram *view, int resolution)
{
    const int length = FRAME_LENGTHS[resolution];
    view->resolution = resolution;
    view->length = length;
    view->bins = length / 2 + 1;
    view->frames = OVERLAP * (LENGTH / length - 1) + 1;
    view->spacing = length / CHANNELS;
    view->lowest = -(int)floor_r((real)(-BAND_LOW * length)) - BAND_MARGIN_BINS;
    view->highest = (int)(BAND_HIGH * length) + BAND_MARGIN_BINS;
    view->scale = WINDOW_SCALES[resolution] * (real)length / 2 / CODE_STEPS;
    view->spectrum = e->spectra + (resolution ? LENGTH / 2 + 1 : 0);
    view->frame = -1;
    /* Backwards, so that the first frame is left loaded. */
    for (int frame = view->frames - 1; frame >= 0; frame--) {
        load_frame(e, view, frame);
        smooth_power(e, view);
    }
}

/* The power that FLOOR_SHARE of the unguarded bins lie below. Whenever `spare` fills, only the lowest stay. */
static real low_power(state *e, const spectrogram *view)
{
    int count = 0, kept = 0;
    for (int bin = 0; bin < view->bins - 1; bin++) count += is_guarded(view, bin) ? 0 : view->frames;
    const int rank = (int)(FLOOR_SHARE * (real)count);
    for (int bin = 0; bin < view->bins - 1; bin++) {
        if (is_guarded(view, bin)) continue;
        for (int frame = 0; frame < view->frames; frame++) {
            e->spare[kept++] = e->powers[frame * view->bins + bin];
            if (kept < LENGTH / 2) continue;
            ranked(e->spare, kept, rank);
            kept = rank + 1;
        }
    }
    return ranked(e->spare, kept, rank);
}

/* By censored means. */
static void find_floor(state *e, spectrogram *view)
{
    real level = low_power(e, view);
    for (size_t pass = 0; pass < sizeof FLOOR_REACHES / sizeof *FLOOR_REACHES; pass++) {
        const real *const end = e->powers + view->frames * view->bins, reach = FLOOR_REACHES[pass] * level;
        real sum = 0;
        int quiet = 0;
        for (const real *power = e->powers; power < end; power += view->bins) {
            for (int bin = 0; bin < view->bins - 1; bin++) {
                if (power[bin] > reach || is_guarded(view, bin)) continue;
                sum += power[bin];
                quiet++;
            }
        }
        level = sum / (real)quiet;
    }
    view->noise_floor = larger(level, ROUNDING_NOISE);
}

static void analyse(state *e, spectrogram *view, int resolution)
{
    measure(e, view, resolution);
    find_floor(e, view);
}

/* Bins that are multiples of fs/M apart, and their mirror images, are one family. */
static INLINED int family_of(const spectrogram *view, int bin) { return folded(bin & (view->spacing - 1), view->spacing); }

/* For each family in the frame: its strongest bin, and the most power that an image in it could have. */
static void weigh_families(state *e, const spectrogram *view)
{
    const real of_gain = squared(IMAGE_PER_RANGE * LIMITS[GAIN]), shift = (real)ZONE_SHIFT * (real)view->length;
    const real per_bin = IMAGE_PER_RANGE * LIMITS[SKEW] * (real)TWO_PI / (real)view->length;
    for (int family = 0; family <= view->spacing / 2; family++) e->strongest[family] = e->explainable[family] = 0;
    for (int bin = 0; bin < view->bins; bin++) {
        const int family = family_of(view, bin);
        const real image = (of_gain + squared(bin ? per_bin * ((real)bin + shift) : 0)) * squared(noise_gain(e, view, bin));
        e->strongest[family] = larger(e->strongest[family], view->power[bin]);
        e->explainable[family] = larger(e->explainable[family], view->power[bin] * smaller(image, squared(LARGEST_IMAGE)));
    }
}

/* The frame's families must have been weighed. */
static inline int may_be_image(const state *e, const spectrogram *view, int bin)
{
    return view->power[folded(bin, view->length)] <= e->explainable[family_of(view, bin)];
}

/* Lower where more of the plane of time and frequency is empty. */
static real mean_log_power(const state *e, const spectrogram *view)
{
    real sum = 0;
    for (int frame = 0; frame < view->frames; frame++) sum += sum_of_logs(e->powers + frame * view->bins, view->bins - 1, ROUNDING_NOISE);
    return sum / (real)(view->frames * (view->bins - 1));
}

/* Long frames part steady tones from their images, and short ones do that for chirps, hops and bursts. */
static spectrogram *sparsest(state *e)
{
    real least = mean_log_power(e, &e->whole);
    int chosen = 0;
    while (chosen + 1 < RESOLUTIONS) {
        measure(e, &e->shorter, chosen + 1);
        const real full = mean_log_power(e, &e->shorter);
        if (full > least - SHORTER_MARGIN) {
            if (chosen) measure(e, &e->shorter, chosen);
            else smooth_power(e, &e->whole);
            break;
        }
        least = full;
        chosen++;
    }
    if (chosen) find_floor(e, &e->shorter);
    return chosen ? &e->shorter : &e->whole;
}
