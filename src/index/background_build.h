// A shared build runs in a worker, so that it outlives a query that is cancelled or times out.
//
// The worker is only an aid. If there is none to be had, or it fails or stalls, the caller builds.
// That is also how a build's error reaches the user.
#pragma once

#include "definition/layout.h"
#include "index/registry.h"

namespace dnd {

// Starts a worker unless one is at it already, and waits for it. It may or may not have
// published a version by then.
void build_in_background(const Layout& layout, const SlotHandle& slot);

// In the worker, for as long as it builds.
class BuildInProgress {
public:
    explicit BuildInProgress(const SlotHandle& slot);
    ~BuildInProgress() { end(); }
    BuildInProgress(const BuildInProgress&) = delete;
    BuildInProgress& operator=(const BuildInProgress&) = delete;

    // These do nothing in other processes.
    static void report_progress() noexcept;
    static void report_scan(int64 blocks_total, int64 blocks_done, int64 rows_done) noexcept;

private:
    void end() noexcept;

    BackgroundBuild& state_;
};

}  // namespace dnd
