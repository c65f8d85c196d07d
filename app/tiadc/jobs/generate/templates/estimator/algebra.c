/* ---- Complex numbers, and small Hermitian matrices ---- */

static const double TWO_PI = 6.283185307179586;

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double squared(double a) { return a * a; }

static inline phasor parts(double re, double im)
{
    const phasor z = {re, im};
    return z;
}

static inline phasor plus(phasor a, phasor b) { return parts(a.re + b.re, a.im + b.im); }
static inline phasor minus(phasor a, phasor b) { return parts(a.re - b.re, a.im - b.im); }
static inline phasor scaled(phasor a, double by) { return parts(a.re * by, a.im * by); }
static inline phasor conjugate(phasor a) { return parts(a.re, -a.im); }
static inline phasor times(phasor a, phasor b) { return parts(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re); }
static inline phasor widened(small_phasor a) { return parts(a.re, a.im); }
static inline double norm(phasor a) { return a.re * a.re + a.im * a.im; }

static inline small_phasor narrowed(phasor a)
{
    const small_phasor z = {(float)a.re, (float)a.im};
    return z;
}

/* Four sums, so that each addition need not wait for the one before. */
static double dot(const double *a, const double *b, int count)
{
    double sum0 = 0, sum1 = 0, sum2 = 0, sum3 = 0;
    int i = 0;
    for (; i < count - 3; i += 4) {
        sum0 += a[i] * b[i];
        sum1 += a[i + 1] * b[i + 1];
        sum2 += a[i + 2] * b[i + 2];
        sum3 += a[i + 3] * b[i + 3];
    }
    for (; i < count; i++) sum0 += a[i] * b[i];
    return sum0 + sum1 + sum2 + sum3;
}

/* The real part of conj(a) . b. For two Hermitian matrices it is the trace of their product. */
static double inner(const phasor *a, const phasor *b, int count)
{
    double sum = 0;
    for (int i = 0; i < count; i++) sum += a[i].re * b[i].re + a[i].im * b[i].im;
    return sum;
}

static void copy(phasor *to, const phasor *from, int count)
{
    for (int i = 0; i < count; i++) to[i] = from[i];
}

static void multiply(phasor *product, const phasor *matrix, const phasor *vector, int n)
{
    for (int a = 0; a < n; a++) {
        product[a] = parts(0, 0);
        for (int b = 0; b < n; b++) product[a] = plus(product[a], times(matrix[a * n + b], vector[b]));
    }
}

static double quadratic(const phasor *matrix, const phasor *vector, int n)
{
    phasor product[ROWS];
    multiply(product, matrix, vector, n);
    return inner(vector, product, n);
}

/* In place, by Gauss-Jordan. A positive definite matrix needs no exchange of rows. */
static void invert(phasor *matrix, int n)
{
    for (int p = 0; p < n; p++) {
        phasor *pivot_row = matrix + p * n;
        const double reciprocal = 1 / pivot_row[p].re;
        pivot_row[p] = parts(1, 0);
        for (int b = 0; b < n; b++) pivot_row[b] = scaled(pivot_row[b], reciprocal);
        for (int a = 0; a < n; a++) {
            if (a == p) continue;
            phasor *row = matrix + a * n;
            const phasor factor = row[p];
            row[p] = parts(0, 0);
            for (int b = 0; b < n; b++) row[b] = minus(row[b], times(factor, pivot_row[b]));
        }
    }
    for (int a = 0; a < n; a++) {
        for (int b = 0; b <= a; b++) {
            matrix[a * n + b] = scaled(plus(matrix[a * n + b], conjugate(matrix[b * n + a])), 0.5);
            matrix[b * n + a] = conjugate(matrix[a * n + b]);
        }
    }
}

/* Modes are counted from 0 here. Each makes two images and is complex, but the one at fs/2 is real. */
static double images_of(int mode) { return 2 * (mode + 1) == CHANNELS ? 1 : 2; }

/* A chi-square that noise alone passes less than once in 100,000 times. */
static double chance_limit(double freedom) { return freedom + 5 * sqrt(2 * larger(freedom, 0)) + 14; }
