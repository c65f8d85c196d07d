/* Complex numbers, small Hermitian matrices, and what else numpy gives the Python. */

#include "state.h"

/* When it optimises for size, GCC takes an operation in software for one instruction, and a call for free. */
#if defined TIADC_CORE_ESTIMATOR_SMALL && defined __GNUC__ && __GNUC__ >= 8
#define INLINED inline __attribute__((always_inline))
#define CALLED __attribute__((noinline, unused))
#define UNROLLED _Pragma("GCC unroll 64")
#else
#define INLINED inline
#define CALLED inline
#define UNROLLED
#endif

static const double TWO_PI = 6.283185307179586;

static inline real larger(real a, real b) { return a > b ? a : b; }
static inline real smaller(real a, real b) { return a < b ? a : b; }
static inline real squared(real a) { return a * a; }
static CALLED real sqrt_r(real a) { return OF_REAL(sqrt)(a); }
static inline real exp_r(real a) { return OF_REAL(exp)(a); }
static inline real fabs_r(real a) { return OF_REAL(fabs)(a); }
static inline real floor_r(real a) { return OF_REAL(floor)(a); }
static inline real rint_r(real a) { return OF_REAL(rint)(a); }
static inline real decibels(real power) { return 10 * OF_REAL(log10)(power); }

static inline phasor parts(double re, double im)
{
    const phasor z = {re, im};
    return z;
}

static CALLED phasor plus(phasor a, phasor b) { return parts(a.re + b.re, a.im + b.im); }
static CALLED phasor minus(phasor a, phasor b) { return parts(a.re - b.re, a.im - b.im); }
static CALLED phasor scaled(phasor a, double by) { return parts(a.re * by, a.im * by); }
static inline phasor conjugate(phasor a) { return parts(a.re, -a.im); }
static CALLED phasor times(phasor a, phasor b) { return parts(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re); }
static CALLED double norm(phasor a) { return a.re * a.re + a.im * a.im; }
static CALLED real power_of(phasor a) { return (real)norm(a); }
static CALLED phasor weighed(phasor a, real by) { return scaled(a, (double)by); }

/* The same in the precision of the bins. */
static INLINED real norm_r(real_phasor a) { return a.re * a.re + a.im * a.im; }
static CALLED phasor widened(real_phasor a) { return parts((double)a.re, (double)a.im); }

static inline real_phasor parts_r(real re, real im)
{
    const real_phasor z = {re, im};
    return z;
}

/* conj(a) b */
static INLINED real_phasor against(real_phasor a, real_phasor b) { return parts_r(a.re * b.re + a.im * b.im, a.re * b.im - a.im * b.re); }

static INLINED void add_scaled(real_phasor *sum, real_phasor a, real by)
{
    sum->re += a.re * by;
    sum->im += a.im * by;
}

static inline real_phasor at_angle_r(real radians) { return parts_r(OF_REAL(cos)(radians), OF_REAL(sin)(radians)); }
static inline phasor at_angle(double radians) { return parts(cos(radians), sin(radians)); }

/* Four sums, so that each addition need not wait for the one before. */
static inline double dot(const double *a, const double *b, int count)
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

static CALLED void scale(phasor *values, double by, int count)
{
    for (int i = 0; i < count; i++) values[i] = scaled(values[i], by);
}

static CALLED void add(phasor *to, const phasor *from, real by, int count)
{
    for (int i = 0; i < count; i++) to[i] = plus(to[i], weighed(from[i], by));
}

static CALLED void subtract_product(phasor *to, const phasor *from, const phasor *factor, int count)
{
    const phasor by = *factor;
    for (int i = 0; i < count; i++) to[i] = minus(to[i], times(by, from[i]));
}

static CALLED real squared_distance(const phasor *a, const phasor *b) { return power_of(minus(*a, *b)); }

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
        scale(pivot_row, reciprocal, n);
        for (int a = 0; a < n; a++) {
            if (a == p) continue;
            phasor *row = matrix + a * n;
            const phasor factor = row[p];
            row[p] = parts(0, 0);
            subtract_product(row, pivot_row, &factor, n);
        }
    }
    for (int a = 0; a < n; a++) {
        for (int b = 0; b <= a; b++) {
            matrix[a * n + b] = scaled(plus(matrix[a * n + b], conjugate(matrix[b * n + a])), 0.5);
            matrix[b * n + a] = conjugate(matrix[a * n + b]);
        }
    }
}

static real bessel_i0(real x)
{
    real sum = 1, term = 1;
    for (int k = 1; term > (real)1e-17 * sum; k++) {
        term *= squared(x / (real)(2 * k));
        sum += term;
    }
    return sum;
}

/* The value that would be at `rank` if they were sorted, by Hoare's selection. It leaves the lower ones before it. */
static real ranked(real *values, int count, int rank)
{
    for (int low = 0, high = count - 1; low < high;) {
        const real pivot = values[rank];
        int i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot) i++;
            while (pivot < values[j]) j--;
            if (i > j) break;
            const real kept = values[i];
            values[i++] = values[j];
            values[j--] = kept;
        }
        if (j < rank) low = i;
        if (rank < i) high = j;
    }
    return values[rank];
}

/* Of the values over `least`, or of 1 if that is more. They share one logarithm. */
static real sum_of_logs(const real *values, int count, real least)
{
    const real large = 0x1p60, reciprocal = 1 / least;
    real product = 1;
    int overflows = 0;
    for (int i = 0; i < count; i++) {
        if (values[i] > least) product *= values[i] * reciprocal;
        if (product < large) continue;
        product /= large;
        overflows++;
    }
    return OF_REAL(log)(product) + (real)overflows * OF_REAL(log)(large);
}
