// Short-lived background workers that are connected to one database.
#pragma once

#include "pg/error.h"

extern "C" {
#include <postmaster/bgworker.h>
}

#include <functional>

namespace dnd::pg {

// What a worker is told, beside its database.
struct Errand {
    TransactionId requester;  // a transaction whose end it waits for
    Oid relation;
};

// Starts `function` of the library in this database. False if there is no free slot.
bool start_worker(const char* name, const char* function, Errand errand,
                  BackgroundWorkerHandle** handle = nullptr);

// The rest is for the worker. This comes first.
Errand connect_worker(Datum database, const char* activity);

// Logs an error and returns false, so that a failure with one index does not stop work on others.
bool in_transaction(const std::function<void()>& function);

// Polls, since waiting for another worker's lock would cancel that worker. It gives up after
// about `most_seconds`.
bool wait_until(const std::function<bool()>& is_done, int most_seconds);

// Passes over a relation that is locked. Call it as the last thing in in_transaction().
void vacuum(Oid relation);

}  // namespace dnd::pg
