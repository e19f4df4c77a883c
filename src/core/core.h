/* Errors, allocation, text, files, random numbers, child processes and MPI wrappers. It knows
 * nothing of matrices. Other folders include only this header. The other headers of this folder
 * hold the declarations. */
#ifndef ES_CORE_CORE_H
#define ES_CORE_CORE_H

#include "core/base.h"
#include "core/comm.h"
#include "core/exchange.h"
#include "core/file.h"
#include "core/flow.h"
#include "core/lockstep.h"
#include "core/machine.h"
#include "core/monitor.h"
#include "core/number_table.h"
#include "core/random.h"
#include "core/schedule.h"
#include "core/settings.h"
#include "core/subprocess.h"
#include "core/team.h"
#include "core/text.h"

#endif
