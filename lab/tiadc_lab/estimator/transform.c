/* The FFT, in place, for lengths that divide LENGTH. Each pass scales by its radix, so nothing can overflow. */

#include "samples.c"

/* Every length is this times a power of two. */
enum { ODD = CHANNELS / (CHANNELS & -CHANNELS) };

typedef struct { sample re, im; } pair;

/* A place anywhere on a circle, from -length / 2 to length, mirrors this one. */
static INLINED int folded(int place, int length) { return place < 0 ? -place : 2 * place > length ? length - place : place; }

/* exp(-2 pi i step / LENGTH), for steps from 0 to LENGTH / 2. */
static INLINED pair early_turn(const state *e, int step)
{
    const int past = step - LENGTH / 4;
    const pair w = {past > 0 ? -e->cosines[LENGTH / 4 - past] : e->cosines[step], -e->cosines[past > 0 ? past : -past]};
    return w;
}

/* The same up to LENGTH. */
static pair turn(const state *e, int step)
{
    pair w = early_turn(e, folded(step, LENGTH));
    if (step > LENGTH / 2) w.im = -w.im;
    return w;
}

static void make_cosines(state *e)
{
    for (int step = 0; step <= LENGTH / 4; step++) e->cosines[step] = to_fraction(cos(TWO_PI * step / LENGTH));
}

static INLINED pair half_turned(sample re, sample im, pair w)
{
    const pair z = {upper((wide)re * w.re + (wide)im * -w.im), upper((wide)re * w.im + (wide)im * w.re)};
    return z;
}

/* Decimation in frequency, which leaves ODD transforms of `part` points, one after another. */
static void odd_pass(const state *e, sample *points, int part)
{
    for (int j = 0; j < part; j++, points += 2) {
        pair given[ODD];
        for (int r = 0; r < ODD; r++) {
            given[r].re = 2 * points[2 * r * part] / ODD;
            given[r].im = 2 * points[2 * r * part + 1] / ODD;
        }
        for (int k = 0; k < ODD; k++) {
            pair sum = {halved(given[0].re), halved(given[0].im)};
            for (int r = 1; r < ODD; r++) {
                const pair term = half_turned(given[r].re, given[r].im, turn(e, r * k % ODD * (LENGTH / ODD)));
                sum.re += term.re;
                sum.im += term.im;
            }
            sum = half_turned(2 * sum.re, 2 * sum.im, turn(e, j * k * (LENGTH / ODD / part)));
            points[2 * k * part] = sum.re;
            points[2 * k * part + 1] = sum.im;
        }
    }
}

/* Splits each transform of `count` points in two. */
static CALLED void even_pass(const state *e, sample *points, const sample *end, int count)
{
    for (int j = 0; 2 * j < count; j++) {
        const pair w = early_turn(e, j * (LENGTH / count));
        const sample opposite = -w.im;
        for (sample *a = points + 2 * j;; a += 2 * count) {
            sample *const b = a + count;
            const pair other = {b[0], b[1]};
            const sample re = a[0] - other.re, im = a[1] - other.im;
            a[0] = other.re + halved(re);
            a[1] = other.im + halved(im);
            b[0] = upper((wide)re * w.re + (wide)im * opposite);
            b[1] = upper((wide)re * w.im + (wide)im * w.re);
            if (b >= end - count) break;
        }
    }
}

/* All but the last two. Long strides miss a cache, so a large processor finishes one block before the next. */
static void even_passes(const state *e, sample *points, const sample *end, int part)
{
    enum { CACHED = 512 };
    for (; part > (IS_SMALL ? 4 : CACHED); part /= 2) even_pass(e, points, end, part);
    for (; !IS_SMALL && points < end; points += 2 * part)
        for (int count = part; count > 4; count /= 2) even_pass(e, points, points + 2 * part, count);
}

/* The last two passes need no products. */
static void last_passes(sample *x, const sample *end)
{
    do {
        const sample even_re = halved(x[0] + x[4]), odd_re = halved(x[2] + x[6]), even_im = halved(x[1] + x[5]), odd_im = halved(x[3] + x[7]);
        const pair first = {even_re - x[4], even_im - x[5]}, second = {odd_im - x[7], x[6] - odd_re};
        x[2] = halved(even_re - odd_re);
        x[0] = x[2] + odd_re;
        x[3] = halved(even_im - odd_im);
        x[1] = x[3] + odd_im;
        x[6] = halved(first.re - second.re);
        x[4] = x[6] + second.re;
        x[7] = halved(first.im - second.im);
        x[5] = x[7] + second.im;
    } while ((x += 8) < end);
}

static void reverse_bits(sample *points, int count)
{
    for (int i = 1, reversed = 0; i < count; i++) {
        int bit = count / 2;
        for (; reversed & bit; bit >>= 1) reversed ^= bit;
        reversed |= bit;
        if (i >= reversed) continue;
        sample *const a = points + 2 * i, *const b = points + 2 * reversed;
        const pair kept = {a[0], a[1]};
        a[0] = b[0];
        a[1] = b[1];
        b[0] = kept.re;
        b[1] = kept.im;
    }
}

/* Transforms the real samples in `scratch` as half as many complex ones. `bin_of` reads the result. */
static void transform(state *e, int length)
{
    sample *points = e->scratch + PAD;
    const int part = length / 2 / ODD;
    if (ODD > 1) odd_pass(e, points, part);
    even_passes(e, points, points + length, part);
    last_passes(points, points + length);
    for (int k = 0; k < ODD; k++) reverse_bits(points + 2 * k * part, part);
}

/* From 0 to length / 2. With a `scale` of 1, it is the DFT of the samples over half of their count. */
static real_phasor bin_of(const state *e, int length, int bin, real scale)
{
    const int half = length / 2, own = bin < half ? bin : 0, other = own ? half - own : 0;
    const sample *a = e->scratch + PAD + 2 * (own % ODD * (half / ODD) + own / ODD);
    const sample *b = e->scratch + PAD + 2 * (other % ODD * (half / ODD) + other / ODD);
    const pair odd = half_turned(a[1] + b[1], b[0] - a[0], early_turn(e, bin * (LENGTH / length)));
    return parts_r(scale * (real)(halved(a[0] + b[0]) + odd.re), scale * (real)(halved(a[1] - b[1]) + odd.im));
}
