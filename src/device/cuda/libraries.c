/* Loads cuSPARSE, cuSOLVER and cuDSS on first use. Each has a substitute, so the module does not
 * link them. None is ever unloaded. */
#include "device/cuda/gpu.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>

#define QUOTED(text) #text
#define SONAME(name, major) "lib" name ".so." QUOTED(major)

typedef struct {
    const char *name;
    void *pointer;
} import;

#define IMPORT(name) {#name, &es_nvidia.name},
#define IMPORT_WITH(name, parameters) IMPORT(name)

es_nvidia_functions es_nvidia;

static es_status find_all(const char *soname, const import *imports, es_error *error)
{
    void *library = dlopen(soname, RTLD_LAZY);
    for (; library && imports->name; imports++) {
        void *symbol = dlsym(library, imports->name);
        if (!symbol)
            break;
        memcpy(imports->pointer, &symbol, sizeof symbol);
    }
    return imports->name ? ES_FAIL(error, ES_ERROR_DEVICE, "%s", dlerror()) : ES_OK;
}

static es_status load(const char *soname, const import *imports, bool *is_loaded, es_error *error)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

    pthread_mutex_lock(&lock);
    es_status status = *is_loaded ? ES_OK : find_all(soname, imports, error);
    *is_loaded = status == ES_OK;
    pthread_mutex_unlock(&lock);
    return status;
}

es_status es_load_cusparse(es_error *error)
{
    static const import imports[] = {ES_CUSPARSE_FUNCTIONS(IMPORT){0}};
    static bool is_loaded;
    return load(SONAME("cusparse", CUSPARSE_VER_MAJOR), imports, &is_loaded, error);
}

es_status es_load_cusolver(es_error *error)
{
    static const import imports[] = {ES_CUSOLVER_FUNCTIONS(IMPORT){0}};
    static bool is_loaded;
    return load(SONAME("cusolver", CUSOLVER_VER_MAJOR), imports, &is_loaded, error);
}

es_status es_load_cudss(es_error *error)
{
    static const import imports[] = {ES_CUDSS_FUNCTIONS(IMPORT_WITH){0}};
    static bool is_loaded;
    return load(ES_CUDSS_SONAME, imports, &is_loaded, error);
}
