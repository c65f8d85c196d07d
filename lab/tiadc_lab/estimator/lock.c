/* The lock test, by spectral coherence at the cycle frequencies k fs/M. */

#include "harmonics.c"

/* A place that goes up round the circle, as its mirror image goes to and fro between dc and fs/2. */
typedef struct { int bin, step; } walk;

static INLINED walk walk_from(int place)
{
    const walk w = {folded(place, LENGTH), place < 0 || place >= LENGTH / 2 ? -1 : 1};
    return w;
}

static INLINED void advance(walk *w)
{
    w->bin += w->step;
    if (w->bin == 0 || w->bin == LENGTH / 2) w->step = -w->step;
}

/* From dc to fs/2. The whole snapshot's families must have been weighed. */
static int is_loud(const state *e, int bin)
{
    const spectrogram *whole = &e->whole;
    if (INTERPOLATES && !is_in_band(whole, bin)) return 0; /* Outside the band, its images stay. */
    return !is_guarded(whole, bin) && !may_be_image(e, whole, bin) && whole->power[bin] > LOUD_OVER_FLOOR * whole->noise_floor;
}

/* Whether many lines that are too strong to be images lie k fs/M apart, whatever their phases. It follows `shows_lock`. */
static int lines_coincide(state *e)
{
    real *peaks = e->spare;
    for (int first = 0; first < PEAK_BINS; first++) {
        real below = 0, size = 0; /* The ends are guarded. */
        for (int bin = first; bin <= LENGTH / 2; bin += PEAK_BINS) {
            const real above = sqrt_r(cell_power(&e->whole, bin + PEAK_BINS));
            peaks[bin] = is_loud(e, bin) ? 2 * size - below - above : 0;
            below = size;
            size = above;
        }
    }
    for (int mode = 0; mode < MODES; mode++) {
        real sum = 0, squares = 0;
        /* Pairs mirror each other about half of the shift, so those from there to fs/2 above it are all. */
        const int half = (mode + 1) * e->whole.spacing / 2;
        for (int bin = half; bin < half + LENGTH / 2; bin++) {
            const real own = peaks[folded(bin, LENGTH)], other = peaks[folded(bin - 2 * half, LENGTH)], higher = larger(own, other);
            /* Two troughs count as 0. A large processor multiplies faster than it branches on random signs. */
            if (IS_SMALL && !(own > 0 || other > 0)) continue;
            const real product = IS_SMALL ? own * other : smaller(own, other) * ((higher + fabs_r(higher)) / 2);
            sum += product;
            squares += squared(product);
        }
        /* At fs/2, each pair still comes twice. */
        if (sum > MAX_COINCIDENCE * sqrt_r(2 * squares / images_per_mode(mode))) return 1;
    }
    return 0;
}

/* Whether parts of the signal that are both too strong to be images are coherent, k fs/M apart. */
static int shows_lock(state *e)
{
    enum { WIDTH = LENGTH / GROUPS };
    const spectrogram *whole = &e->whole;
    real *loud = e->spare, own[GROUPS] = {0}, total = 0;
    weigh_families(e, whole);
    for (int bin = 0; bin <= LENGTH / 2; bin++) loud[bin] = is_loud(e, bin) ? cell_power(whole, bin) : 0;
    for (int bin = 0; bin < LENGTH; bin++) own[bin / WIDTH] += loud[folded(bin, LENGTH)];
    for (int group = 0; group < GROUPS; group++) total += own[group];
    const real noise = whole->noise_floor * LENGTH;
    /* Behind an interpolator, every harmonic that aliases has strong copies, even if channels match. */
    const real distortion = smaller(INTERPOLATES ? (real)HUGE_VAL : DISTORTION_IN_NOISE * noise, DISTORTION_IN_SIGNAL * total);
    const real negligible = larger(larger(MIN_SIGNAL_SHARE * total, MIN_NOISE_SHARE * noise), distortion);
    for (int mode = 0; mode < MODES; mode++) {
        real bound = 0, coherent = 0;
        for (int group = 0; group < GROUPS; group++) {
            real_phasor sum = parts_r(0, 0);
            real other = 0;
            if (!(own[group] > 0)) continue;
            walk target = walk_from(group * WIDTH), source = walk_from(group * WIDTH - (mode + 1) * whole->spacing);
            for (int left = WIDTH; left; left--, target.bin += target.step, advance(&source)) {
                if (!(loud[source.bin] > 0)) continue;
                other += loud[source.bin];
                if (!(loud[target.bin] > 0)) continue;
                /* A group lies on one side of fs/2. If that is the mirrored one, its sum is only conjugated. */
                real_phasor moved = whole->spectrum[source.bin];
                if (source.step != target.step) moved.im = -moved.im;
                const real_phasor product = against(moved, whole->spectrum[target.bin]);
                sum = parts_r(sum.re + product.re, sum.im + product.im);
            }
            bound += sqrt_r(own[group] * other);
            coherent += sqrt_r(norm_r(sum));
        }
        if (bound > negligible && coherent > MAX_COHERENCE * bound) return 1;
    }
    return 0;
}
