/* The model of warps and of a cache that sectors.h describes. */
#include "sectors.h"
#include "simulator.h"

#include <stdlib.h>
#include <string.h>

enum { SECTOR = 32, WARP = 32, WAYS = 16, SETS = (1 << 20) / SECTOR / WAYS, MOST_SITES = 256 };

typedef struct {
    uintptr_t addresses[WARP];
    int count;
} request;

/* A site is one load or store of the kernel. It has a request for each time that it is reached. */
typedef struct {
    request *requests;
    int reached, count, capacity, size;
    bool is_store;
} site_requests;

struct sector_counter {
    site_requests sites[MOST_SITES];
    int site_count;
    /* Each set has its most recent sector first. An entry is the sector's address, plus 1 if it has
     * been written. */
    uintptr_t cache[SETS][WAYS];
    simulator_counts counts;
};

sector_counter *sectors_open(void)
{
    sector_counter *self = calloc(1, sizeof *self);
    DEMAND(self, "the host is out of memory");
    return self;
}

void sectors_note(sector_counter *counter, int site, uintptr_t address, int size, bool is_store)
{
    DEMAND(site < MOST_SITES, "a kernel has too many loads and stores");
    site_requests *own = &counter->sites[site];

    counter->site_count = site < counter->site_count ? counter->site_count : site + 1;
    own->size = size;
    own->is_store = is_store;
    if (own->reached == own->capacity) {
        own->capacity = 2 * own->capacity + 8;
        own->requests = realloc(own->requests, (size_t)own->capacity * sizeof(request));
        DEMAND(own->requests, "the host is out of memory");
    }
    if (own->reached == own->count)
        own->requests[own->count++].count = 0;
    request *joined = &own->requests[own->reached++];
    joined->addresses[joined->count++] = address;
}

static void pass_through_cache(sector_counter *self, uintptr_t sector, bool is_store)
{
    uintptr_t *set = self->cache[sector / SECTOR % SETS];
    int way = 0;

    while (way < WAYS - 1 && set[way] / SECTOR != sector / SECTOR)
        way++;
    bool hits = set[way] / SECTOR == sector / SECTOR, was_written = hits && set[way] % 2;
    self->counts.moved += is_store ? !was_written : !hits;
    memmove(set + 1, set, (size_t)way * sizeof *set);
    set[0] = sector + (was_written || is_store);
}

static void serve(sector_counter *self, const site_requests *site, const request *warp)
{
    int bytes = 0;
    for (int i = 0; i < warp->count; i++) {
        bool is_new_address = true, is_new_sector = true;
        for (int k = i - 1; k >= 0 && is_new_address; k--) {
            is_new_address = warp->addresses[k] != warp->addresses[i];
            is_new_sector &= warp->addresses[k] / SECTOR != warp->addresses[i] / SECTOR;
        }
        bytes += is_new_address * site->size;
        self->counts.requested += is_new_sector;
        if (is_new_sector)
            pass_through_cache(self, warp->addresses[i] / SECTOR * SECTOR, site->is_store);
    }
    int least = (bytes + SECTOR - 1) / SECTOR;
    self->counts.least += least;
}

void sectors_end_thread(sector_counter *counter, bool ends_warp)
{
    for (site_requests *site = counter->sites; site < counter->sites + counter->site_count;
         site++) {
        site->reached = 0;
        for (int k = 0; ends_warp && k < site->count; k++)
            serve(counter, site, &site->requests[k]);
        site->count = ends_warp ? 0 : site->count;
    }
}

void sectors_close(sector_counter *counter)
{
    count(counter->counts);
    for (int site = 0; site < counter->site_count; site++)
        free(counter->sites[site].requests);
    free(counter);
}
