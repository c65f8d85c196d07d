/* Where a signal's strongest lines may put harmonics, and how large those may be. */

#include "spectrogram.c"

typedef struct {
    real places[LINES], shares[LINES], total; /* In bins, and of the total power. */
    int repeats;                              /* Whether the strongest meets the same phases in each channel. */
} strong_lines;

/* How many bins this place is from a multiple of fs/M. */
static real from_line(const spectrogram *view, real place)
{
    const real spacing = (real)view->spacing;
    return fabs_r(place - spacing * rint_r(place / spacing));
}

static strong_lines strongest_lines(state *e, const spectrogram *view)
{
    const int half = view->length / 2;
    real *left = e->spare;
    strong_lines found = {{0}, {0}, view->noise_floor, 0};
    for (int bin = 0; bin < half; bin++) found.total += left[bin] = norm_r(view->spectrum[bin]);
    for (int each = 0; each < LINES; each++) {
        real power = 0, moment = 0;
        int peak = 0;
        for (int bin = 0; bin < half; bin++) peak = left[bin] > left[peak] ? bin : peak;
        for (int bin = peak < GUARD_BINS ? 0 : peak - GUARD_BINS; bin <= peak + GUARD_BINS && bin < half; bin++) {
            power += left[bin];
            moment += left[bin] * (real)bin;
            left[bin] = 0;
        }
        found.places[each] = moment / larger(power, view->noise_floor);
        found.shares[each] = power / found.total;
    }
    for (int multiple = 1; multiple <= view->length / FEWEST_REPEATS; multiple++)
        found.repeats |= 2 * from_line(view, found.places[0] * (real)multiple) < 1;
    return found;
}

/* From the odd harmonics of the line at `place` that lie clear of its images. A harmonic's own bin may hold the source's. */
static real ceiling_on_steps(const spectrogram *view, real place)
{
    real sum = 0;
    int count = 0;
    for (int order = 1 + 2; order <= GAUGED_ORDER; order += 2) {
        const int own = (int)rint_r(place * (real)order);
        int clear = 1;
        for (int beside = order - 1; beside <= order + 1; beside++) clear &= from_line(view, place * (real)beside) > GUARD_BINS;
        for (int image = 1; clear && image < CHANNELS; image++, count++) sum += cell_power(view, (own + image * view->spacing) % view->length);
    }
    return count ? STEPS_OVER_GAUGE * larger(sum / (real)count - view->noise_floor, 0) : (real)HUGE_VAL;
}

/* Adds the lobes of a product and of its opposite to `harmonics`, by bin. Their copies go to `spare`, by family: first
 * the steps', and then the rest. */
static void add_product(state *e, const spectrogram *view, const strong_lines *from, const int multiples[LINES], int order)
{
    const int length = view->length, has_steps = from->repeats && (multiples[0] == order || multiples[0] == -order);
    real centre = 0, smooth = from->total * squared(HARMONIC / squared(HARMONIC_FALL));
    int zones = 0;
    for (int each = 0; each < LINES; each++) {
        if (multiples[each]) centre += (real)multiples[each] * from->places[each];
        zones += multiples[each];
        for (int n = 0; n < multiples[each] || n < -multiples[each]; n++) smooth *= squared(HARMONIC_FALL) * from->shares[each];
    }
    /* An interpolator takes a product that has left the band for another frequency, and spreads all of it. */
    const real from_middle = fabs_r(centre / (real)length + (real)zones * (real)ZONE_SHIFT) - (real)fabs((BAND_LOW + BAND_HIGH) / 2 + ZONE_SHIFT);
    const real copies = smooth * (squared(INTERPOLATES && 2 * fabs_r(from_middle) > (real)(BAND_HIGH - BAND_LOW) ? 1 : UNEQUAL) / CHANNELS);
    const real steps = has_steps ? (real)length * squared(from->shares[0] * STEP_HARMONIC / 2 / (real)order) / CHANNELS : 0;

    /* The lobe is a Gaussian, so the ratio of one bin to the last falls by a constant factor. */
    const real sharpness = squared((real)TWO_PI / 2) / KAISER_BETA, fall = exp_r(-2 * sharpness);
    const real whole = floor_r(centre), away = (1 - GUARD_BINS) - (centre - whole);
    real lobe = sqrt_r(2 * sharpness / (real)TWO_PI) * exp_r(-sharpness * squared(away)), ratio = exp_r(-sharpness * (2 * away + 1));
    real *const by_bin = e->harmonics, *const by_family = e->spare;
    const int spacing = view->spacing;
    int near = ((int)whole % length + 2 * length + 1 - GUARD_BINS) % length;
    for (int left = 2 * GUARD_BINS; left; left--, lobe *= ratio, ratio *= fall) {
        /* A place that is its own mirror image has both products. */
        const int place = near & (spacing - 1), family = 2 * place > spacing ? spacing - place : place;
        const real shared = place & (spacing / 2 - 1) ? lobe : 2 * lobe;
        by_bin[2 * near > length ? length - near : near] += smooth * (near && 2 * near != length ? lobe : shared);
        if (has_steps) by_family[family] += steps * shared;
        by_family[FAMILIES + family] += copies * shared;
        if (++near == length) near = 0;
    }
}

/* Leaves in `harmonics` the most that each bin of the frame may hold. */
static void find_harmonics(state *e, const spectrogram *view)
{
    const strong_lines from = strongest_lines(e, view);
    int multiples[LINES];
    for (int bin = 0; bin < view->bins; bin++) e->harmonics[bin] = 0;
    if (!(from.shares[0] > LINE_SHARE)) return;
    for (int family = 0; family <= view->spacing / 2; family++) e->spare[family] = e->spare[FAMILIES + family] = 0;
    /* Counting the weaker lines' multiples up to all zeros meets one of each two opposite products. */
    for (int i = 1; i < LINES; i++) multiples[i] = -MIXED_ORDER;
    for (int rest = 1; rest;) {
        rest = 0;
        for (int i = 1; i < LINES; i++) rest += multiples[i] < 0 ? -multiples[i] : multiples[i];
        const int highest = rest ? MIXED_ORDER - rest : view->length / FEWEST_REPEATS;
        for (multiples[0] = rest ? -highest : 0; multiples[0] <= highest; multiples[0]++) {
            const int order = rest + (multiples[0] < 0 ? -multiples[0] : multiples[0]);
            if (order > 1) add_product(e, view, &from, multiples, order);
        }
        for (int i = 1; i < LINES && ++multiples[i] > MIXED_ORDER; i++) multiples[i] = -MIXED_ORDER;
    }
    const real ceiling = from.repeats ? ceiling_on_steps(view, from.places[0]) : 0;
    for (int family = 0; family <= view->spacing / 2; family++) e->spare[FAMILIES + family] += smaller(e->spare[family], ceiling);
    for (int bin = 0; bin < view->bins; bin++) e->harmonics[bin] += e->spare[FAMILIES + family_of(view, bin)];
}
