/* Small helpers that every layer uses. */
#ifndef ES_CORE_BASICS_H
#define ES_CORE_BASICS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#define ES_COUNT(array) ((int)(sizeof(array) / sizeof(__typeof__(*(array)))))
#define ES_PI 3.14159265358979323846
#define ES_MIB (INT64_C(1) << 20)

/* A closed interval of the real line. */
typedef struct {
    double low, high;
} es_range;

static inline int64_t es_min(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t es_max(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static inline double es_clamp(double x, double low, double high)
{
    return x < low ? low : x > high ? high : x;
}

static inline int64_t es_round_up(int64_t n, int64_t multiple)
{
    return (n + multiple - 1) / multiple * multiple;
}

static inline bool es_range_holds(es_range range, double x)
{
    return range.low <= x && x <= range.high;
}

static inline es_range es_range_widen(es_range range, double margin)
{
    return (es_range){range.low - margin, range.high + margin};
}

/* Seconds on a clock that never steps back. */
static inline double es_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
