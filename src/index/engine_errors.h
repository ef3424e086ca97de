// Reports the engine's errors in words that name the relation and a remedy.
#pragma once

#include "index/dsm_memory.h"
#include "index/registry.h"
#include "pg/catalog.h"

#include <string>

#include "store/block_array.h"

namespace dnd {

template <typename Function>
auto translate_engine_errors(Oid relation, Function function) {
    const auto index = [&] { return "the dndtree index on " + pg::quoted_name(relation); };
    try {
        return function();
    } catch (const store::MemoryLimitReached&) {
        sweep_committed_drops();  // for the next try
        throw pg::Error(ERRCODE_OUT_OF_MEMORY, index() + " does not fit in dndtree.max_memory",
                        "The limit is " + std::to_string(max_memory_kb) + " kB for all indexes.",
                        "Make room with dnd_drop_index(), or raise the limit: LOAD 'dndtree'; "
                        "ALTER SYSTEM SET dndtree.max_memory = ...; SELECT pg_reload_conf();");
    } catch (const SharedMemoryExhausted& error) {
        sweep_committed_drops();
        throw pg::Error(error.code, "out of shared memory for " + index(),
                        std::string("The system has no more to give: ") + error.what() + ".",
                        "Enlarge /dev/shm (in Docker, with --shm-size), or make room with "
                        "dnd_drop_index().");
    } catch (const store::SizeLimitPassed& error) {
        throw pg::Error(ERRCODE_PROGRAM_LIMIT_EXCEEDED, index() + " is too large",
                        std::string("A limit is passed: ") + error.what() + ".",
                        "Call dnd_create_index() on views that divide the graph.");
    }
}

}  // namespace dnd
