// Loading the library: settings, callbacks, and the engine's ties to the backend.
#include "pg/error.h"

#include "api/default_graph.h"
#include "api/executor_hooks.h"
#include "api/transaction.h"
#include "index/apply_queue.h"
#include "index/background_build.h"
#include "index/dsm_memory.h"
#include "index/huge_pages.h"
#include "index/image.h"
#include "pg/compat.h"
#include "pg/settings.h"
#include "pg/watch.h"

#include "store/host.h"

extern "C" {
#include <utils/wait_event.h>

PG_MODULE_MAGIC;
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-redundant-declaration)
PGDLLEXPORT void _PG_init(void);
}

namespace dnd::api {
namespace {

MemoryContext scratch = nullptr;

void host_the_engine() {
    scratch = AllocSetContextCreateInternal(TopMemoryContext, "dndtree", ALLOCSET_DEFAULT_SIZES);
    store::host.allocate = [](std::size_t bytes) {
        void* memory =
            MemoryContextAllocExtended(scratch, bytes, MCXT_ALLOC_HUGE | MCXT_ALLOC_NO_OOM);
        if (memory != nullptr)
            advise_huge_pages({static_cast<std::byte*>(memory), bytes});
        return memory;
    };
    store::host.deallocate = pfree;
    store::host.pause = [] {
        pgstat_report_wait_start(PG_WAIT_EXTENSION);
        pg_usleep(50);
        pgstat_report_wait_end();
    };
    store::host.poll = [] {
        ApplyTurn::report_progress();
        BuildInProgress::report_progress();
        if (INTERRUPTS_PENDING_CONDITION())
            pg::call(ProcessInterrupts);
    };
}

// Until a setting is defined, PostgreSQL lets any connection give it a value, and forgets the
// server's. Defining it then rejects the connection's value and leaves the default.
template <typename Define>
void define_for_server(const char* name, Define define) {
    const config_generic* placeholder = pg::find_setting(name);
    const bool was_overridden = placeholder != nullptr && placeholder->reset_source > PGC_S_ARGV;
    define(name);
    if (const char* value = was_overridden ? pg::configured_value(name) : nullptr)
        set_config_option(name, value, PGC_SIGHUP, PGC_S_FILE, GUC_ACTION_SET, true, WARNING,
                          false);
}

void define_settings() {
    constexpr int megabyte = 1024;
    define_for_server("dndtree.max_memory", [](const char* name) {
        DefineCustomIntVariable(name,
                                "Sets the most shared memory that all dndtree indexes may use.",
                                nullptr, &max_memory_kb, 2048 * megabyte, 64, MAX_KILOBYTES,
                                PGC_SIGHUP, GUC_UNIT_KB, nullptr, nullptr, nullptr);
    });
    define_for_server("dndtree.min_image_size", [](const char* name) {
        DefineCustomIntVariable(name,
                                "Sets the size from which a dndtree index is saved for restarts.",
                                "-1 turns images off.", &min_image_kb, 16 * megabyte, -1,
                                MAX_KILOBYTES, PGC_SIGHUP, GUC_UNIT_KB, nullptr, nullptr, nullptr);
    });
    define_for_server("dndtree.huge_pages", [](const char* name) {
        DefineCustomBoolVariable(name, "Asks Linux for huge pages for dndtree's shared memory.",
                                 nullptr, &use_huge_pages, true, PGC_SIGHUP, 0, nullptr, nullptr,
                                 nullptr);
    });
    DefineCustomStringVariable(
        "dndtree.default_graph",
        "Sets the relation for connected() and two_edge_connected() with two arguments.",
        "If it is empty, they use the database's only dndtree index.", &default_graph_setting, "",
        PGC_USERSET, pg::settable_in_parallel_mode, nullptr, change_default_graph, nullptr);
    MarkGUCPrefixReserved("dndtree");
}

}  // namespace
}  // namespace dnd::api

void _PG_init(void) {  // NOLINT(bugprone-reserved-identifier)
    dnd::api::host_the_engine();
    dnd::api::define_settings();
    dnd::pg::Watch::register_callbacks();
    dnd::pg::boundary(dnd::api::register_transaction_callbacks);
    dnd::pg::boundary(dnd::api::install_executor_hooks);
}
