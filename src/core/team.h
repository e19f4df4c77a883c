/* Threads of one process that act as ranks. */
#ifndef ES_CORE_TEAM_H
#define ES_CORE_TEAM_H

#include "core/comm.h"

/* A team's communicator has the collective steps that a lockstep, a route and a scatter use. It
 * cannot send, receive or be split. */
typedef struct es_team es_team;

typedef void es_team_body(es_comm ranks, void *context);

/* Make the caller rank 0 of so many, and run the body on a new thread for each of the others. After
 * a failure no body runs, and there is no team. */
es_status es_team_start(es_team **team, int count, es_team_body *body, void *context,
                        es_comm *ranks, es_error *error);

/* Wait for the bodies to return, and free the team. This accepts NULL. */
void es_team_join(es_team *team);

#endif
