/* The design of a slice for the methods that factor. The pencil's order is settled. */
#ifndef ES_PLAN_RATIONAL_H
#define ES_PLAN_RATIONAL_H

#include "plan/design.h"

/* How much the pivots that a shift in this range delays multiply the factor's entries. */
double es_pivoting_growth(const es_survey *survey, es_range range);

/* Complete an outline. If no design fits the budget, it is the smallest. */
void es_design_shift_invert(const es_designer *designer, es_slice *slice);

/* The same, with this many nodes unless that is ES_AUTO. */
es_status es_design_contour(const es_designer *designer, int64_t nodes, es_slice *slice,
                            es_error *error);

#endif
