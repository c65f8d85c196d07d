/* The lock test, by spectral coherence at the cycle frequencies k fs/M. */

#include "harmonics.c"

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
            const real own = peaks[folded(bin, LENGTH)], other = peaks[folded(bin - 2 * half, LENGTH)];
            if (!(own > 0 || other > 0)) continue;
            sum += own * other;
            squares += squared(own * other);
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
            for (int bin = group * WIDTH; bin < (group + 1) * WIDTH; bin++) {
                const int source = bin - (mode + 1) * whole->spacing;
                if (!(loud[folded(source, LENGTH)] > 0)) continue;
                other += loud[folded(source, LENGTH)];
                if (!(loud[folded(bin, LENGTH)] > 0)) continue;
                const real_phasor product = against(cell(whole, source), cell(whole, bin));
                sum = parts_r(sum.re + product.re, sum.im + product.im);
            }
            bound += sqrt_r(own[group] * other);
            coherent += sqrt_r(norm_r(sum));
        }
        if (bound > negligible && coherent > MAX_COHERENCE * bound) return 1;
    }
    return 0;
}
