/* Matrix Market coordinate files. */
#ifndef ES_MATRIX_MARKET_H
#define ES_MATRIX_MARKET_H

#include "matrix/assemble.h"
#include "matrix/source.h"

/* On a refusal, the source's line is the one at fault. */
es_status es_market_read(es_source *source, es_entries *entries);

#endif
