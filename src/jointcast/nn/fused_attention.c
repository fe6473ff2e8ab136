/* Attention for narrow heads and its gradient, with no table of scores in memory (Dao et al., FlashAttention).
 *
 * The lanes of a vector are consecutive steps, so no sum runs across lanes. The compiler is given the sizes:
 * WIDTH, the features of a head's keys and values; EXTRA, those that `table` adds to the keys; QUERIES; and KEYS.
 * Arrays are [head, feature, window, step].
 */
#include <math.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX__)
#define LANES 8
#else
#define LANES 4
#endif
#define GROUP (LANES < 8 ? LANES : 8) /* sums that are kept going at once, to hide the latency of each */
#define FEATURES (WIDTH + EXTRA)
#define BLOCKS (((QUERIES > KEYS ? QUERIES : KEYS) + LANES - 1) / LANES)
#define STEPS (BLOCKS * LANES)
#define LOG2_E 1.44269504f
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")

typedef float Floats __attribute__((vector_size(4 * LANES)));
typedef int Ints __attribute__((vector_size(4 * LANES)));
typedef unsigned Naturals __attribute__((vector_size(4 * LANES)));
typedef union { float step[STEPS]; Floats block[BLOCKS | 1]; } Row; /* one feature of one head in one window */
typedef struct { int block, first, last, reach; } Band;         /* the steps that a block's lanes meet */

INLINE Band band_of(int block, int reach, int count) {
    int first = block * LANES - reach, last = (block + 1) * LANES + reach;
    return (Band){block, first < 0 ? 0 : first / GROUP * GROUP, last > count ? count : last, reach};
}

INLINE Floats where(Ints condition, Floats a, Floats b) { return (Floats)((condition & (Ints)a) | (~condition & (Ints)b)); }

INLINE Ints within_reach(Band band, int step) {
    Ints lane;
    for (int i = 0; i < LANES; i++) lane[i] = i;
    int centre = step - band.block * LANES;
    return (Naturals)(lane + (band.reach - centre)) <= 2u * band.reach;
}

/* 2^x as 2^n exp(r ln 2), for |r| <= 1/2. Below 2^-70 it is zero, since denormal numbers are slow. */
INLINE Floats power_of_two(Floats x) {
    const float rounding = 0x1.8p23f + 127; /* adding it leaves the exponent of 2^n in the lowest bits */
    Floats shifted = x + rounding, r = x - (shifted - rounding);
    Floats series = 1 + r * (.6931472f + r * (.2402211f + r * (.05550327f + r * (.009676036f + r * .001340043f))));
    return (Floats)(~(x < -70.f) & (Ints)(series * (Floats)((Naturals)shifted << 23)));
}

/* out[j] = the sum over features of the block of `ours` times step j of `theirs`. */
INLINE void products(Floats *out, const Row *ours, const Row *theirs, int features, Band band) {
    for (int j = band.first; j < band.last; j += GROUP) {
        Floats sums[GROUP] = {0};
        UNROLLED for (int f = 0; f < features; f++)
            UNROLLED for (int i = 0; i < GROUP; i++) sums[i] += ours[f].block[band.block] * theirs[f].step[j + i];
        UNROLLED for (int i = 0; i < GROUP; i++) out[j + i] = sums[i];
    }
}

/* The block of `out` = factor times the sum over steps j of weights[j] times step j of `theirs`. */
INLINE void mix(Row *out, const Floats *weights, const Row *theirs, int features, Floats factor, Band band) {
    UNROLLED for (int f = 0; f < features; f += 8) {
        Floats sums[8] = {0};
        for (int j = band.first; j < band.last; j++)
            UNROLLED for (int i = 0; i < 8; i++)
                if (f + i < features) sums[i] += weights[j] * theirs[f + i].step[j];
        UNROLLED for (int i = 0; i < 8; i++)
            if (f + i < features) out[f + i].block[band.block] = sums[i] * factor;
    }
}

/* Between an array and the rows of one unit, which is one head in one window. */
#define AT(array, features, f, steps) \
    ((array) + ((unit / windows * (features) + (f)) * windows + unit % windows) * (steps))
#define READ(rows, array, features, steps) \
    for (int f = 0; f < (features); f++) memcpy(&(rows)[f], AT(array, features, f, steps), 4 * (steps))
#define WRITE(array, rows, features, steps) \
    for (int f = 0; f < (features); f++) memcpy(AT(array, features, f, steps), &(rows)[f], 4 * (steps))

void forward(size_t start, size_t stop, size_t windows, int reach, float scale, const float *query, const float *key,
             const float *value, const float *table, float *mixed, float *log_total) {
    Row q[FEATURES] = {0}, k[FEATURES] = {0}, v[WIDTH] = {0}, out[WIDTH], logarithm[1];
    Floats weights[STEPS];
    for (int f = 0; f < EXTRA; f++) memcpy(&k[WIDTH + f], table + f * KEYS, 4 * KEYS);
    for (size_t unit = start; unit < stop; unit++) {
        READ(q, query, FEATURES, QUERIES);
        READ(k, key, WIDTH, KEYS);
        READ(v, value, WIDTH, KEYS);
        for (int block = 0; block * LANES < QUERIES; block++) {
            Band band = band_of(block, reach, KEYS);
            Floats nothing = (Floats){0} - INFINITY, top = nothing, total = {0};
            products(weights, q, k, FEATURES, band);
            for (int j = band.first; j < band.last; j++) {
                weights[j] = where(within_reach(band, j), scale * LOG2_E * weights[j], nothing);
                top = where(weights[j] > top, weights[j], top);
            }
            for (int j = band.first; j < band.last; j++) total += weights[j] = power_of_two(weights[j] - top);
            mix(out, weights, v, WIDTH, 1 / total, band);
            for (int i = 0; i < LANES; i++) logarithm->block[block][i] = top[i] + log2f(total[i]);
        }
        WRITE(mixed, out, WIDTH, QUERIES);
        WRITE(log_total, logarithm, 1, QUERIES);
    }
}

/* The weights are made again twice: with the queries in the lanes for their gradient, then with the keys. */
void backward(size_t start, size_t stop, size_t windows, int reach, float scale, const float *query, const float *key,
              const float *value, const float *table, const float *mixed, const float *log_total,
              const float *gradient, float *of_query, float *of_key, float *of_value) {
    Row q[FEATURES] = {0}, k[FEATURES] = {0}, v[WIDTH] = {0}, out[WIDTH] = {0}, g[WIDTH] = {0};
    Row logarithm[1] = {0}, average, of_q[FEATURES], of_k[WIDTH], of_v[WIDTH];
    Floats weights[STEPS], of_scores[STEPS], zero = {0};
    for (int f = 0; f < EXTRA; f++) memcpy(&k[WIDTH + f], table + f * KEYS, 4 * KEYS);
    for (size_t unit = start; unit < stop; unit++) {
        READ(q, query, FEATURES, QUERIES);
        READ(k, key, WIDTH, KEYS);
        READ(v, value, WIDTH, KEYS);
        READ(out, mixed, WIDTH, QUERIES);
        READ(g, gradient, WIDTH, QUERIES);
        READ(logarithm, log_total, 1, QUERIES);
        for (int block = 0; block * LANES < QUERIES; block++) {
            Band band = band_of(block, reach, KEYS);
            Floats mean = zero; /* what the softmax takes from the gradient of each of a query's weights */
            for (int f = 0; f < WIDTH; f++) mean += g[f].block[block] * out[f].block[block];
            average.block[block] = mean;
            products(weights, q, k, FEATURES, band);
            products(of_scores, g, v, WIDTH, band);
            for (int j = band.first; j < band.last; j++) {
                Floats weight = power_of_two(scale * LOG2_E * weights[j] - logarithm->block[block]);
                of_scores[j] = where(within_reach(band, j), weight, zero) * (of_scores[j] - mean);
            }
            mix(of_q, of_scores, k, FEATURES, zero + scale, band);
        }
        for (int block = 0; block * LANES < KEYS; block++) {
            Band band = band_of(block, reach, QUERIES);
            products(weights, k, q, FEATURES, band);
            products(of_scores, v, g, WIDTH, band);
            for (int i = band.first; i < band.last; i++) {
                Floats weight = power_of_two(scale * LOG2_E * weights[i] - logarithm->step[i]);
                weights[i] = where(within_reach(band, i), weight, zero);
                of_scores[i] = weights[i] * (of_scores[i] - average.step[i]);
            }
            mix(of_k, of_scores, q, WIDTH, zero + scale, band);
            mix(of_v, weights, g, WIDTH, zero + 1, band);
        }
        WRITE(of_query, of_q, FEATURES, QUERIES);
        WRITE(of_key, of_k, WIDTH, KEYS);
        WRITE(of_value, of_v, WIDTH, KEYS);
    }
}
