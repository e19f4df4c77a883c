/* The worker's loop, for one of MUMPS's arithmetics. */

static es_reply NAME(run)(INSTANCE *mumps, int job)
{
    mumps->job = job;
    CALL(mumps);
    for (int retry = 0; retry < MOST_RETRIES && job == FACTORIZATION && lacks_room(mumps->INFOG(1));
         retry++) {
        mumps->ICNTL(14) *= 2;
        CALL(mumps);
    }
    double entries = mumps->INFOG(20); /* a negative number counts millions */
    return (es_reply){.error = mumps->INFOG(1) < 0 ? mumps->INFOG(1) : 0,
                      .detail = mumps->INFOG(2),
                      .negative = mumps->INFOG(12),
                      .null = mumps->INFOG(28),
                      .flops = mumps->RINFOG(1),
                      .entries = entries < 0 ? -1e6 * entries : entries,
                      .bytes = 1e6 * mumps->INFOG(17)};
}

static void NAME(analyse)(INSTANCE *mumps, es_request request)
{
    *mumps = (INSTANCE){.sym = request.is_symmetric ? 2 : 0, .par = 1, .comm_fortran = WORLD};
    (void)NAME(run)(mumps, START);
    mumps->ICNTL(1) = mumps->ICNTL(2) = mumps->ICNTL(3) = mumps->ICNTL(4) = 0; /* silence */
    mumps->ICNTL(6) = 0; /* with the next: the analysis reads no values, so it serves every shift */
    mumps->ICNTL(12) = 1;
    mumps->ICNTL(7) = (int)request.ordering;
    mumps->ICNTL(13) = mumps->ICNTL(24) = 1; /* count every pivot, and the null ones apart */
    mumps->CNTL(1) = PIVOT_THRESHOLD;
    mumps->CNTL(3) = NULL_PIVOT;
    mumps->ICNTL(27) = 64; /* right-hand sides at a time */

    mumps->n = mumps->lrhs = (int)request.rows;
    mumps->nnz = request.count;
    mumps->irn = take(NULL, request.count, sizeof *mumps->irn);
    mumps->jcn = take(NULL, request.count, sizeof *mumps->jcn);
    if (request.ordering == ES_ORDER_GIVEN)
        mumps->perm_in = take(NULL, request.rows, sizeof *mumps->perm_in);
    es_reply reply = NAME(run)(mumps, ANALYSIS);
    put(&reply, sizeof reply);
    if (!reply.error)
        put(mumps->sym_perm, request.rows * (int64_t)sizeof *mumps->sym_perm);
}

_Noreturn static void NAME(serve)(es_request request)
{
    static INSTANCE mumps;
    NAME(analyse)(&mumps, request);
    for (;;) {
        get(&request, sizeof request);
        bool solves = request.command == ES_SOLVE;
        int64_t numbers = request.count * mumps.n;
        if (solves) {
            mumps.nrhs = (int)request.count;
            mumps.rhs = take(mumps.rhs, numbers, sizeof *mumps.rhs);
        } else {
            mumps.a = take(mumps.a, mumps.nnz, sizeof *mumps.a);
        }
        es_reply reply = NAME(run)(&mumps, solves ? SOLUTION : FACTORIZATION);
        put(&reply, sizeof reply);
        if (solves && !reply.error)
            put(mumps.rhs, numbers * (int64_t)sizeof *mumps.rhs);
    }
}
