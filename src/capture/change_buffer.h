// One transaction's changes to one table of an index, until they go to the change log.
//
// They are kept in runs, each from one command and subtransaction. Runs are never
// taken out, only marked as undone, because a graph may have applied them.
#pragma once

#include "log/log_writer.h"
#include "pg/spool.h"

#include <cstdint>
#include <vector>

#include "graph/changes.h"

namespace dnd {

class Layout;

// What a graph is built from, before this transaction's changes are applied to it: the rows that
// one of its commands sees. With command 0, those are the rows of other transactions.
struct Base {
    // One that no earlier build matches, even for the same command.
    static Base fresh(CommandId command) {
        static std::uint64_t last_serial = 0;
        return {command, ++last_serial};
    }
    bool operator==(const Base&) const = default;

    CommandId command = FirstCommandId;
    std::uint64_t serial = 0;
    bool holds_queued_rows = false;  // whose changes must be skipped when capture reaches them
};

class ChangeBuffer {
public:
    // Which runs a graph holds.
    class Cursor {
    public:
        Cursor() = default;

        // For a graph that was built just now.
        Cursor(Base base, const ChangeBuffer* buffer);

        // No command before this one sees all that the graph holds.
        CommandId frontier() const { return frontier_; }

    private:
        friend class ChangeBuffer;

        Base base_;
        CommandId frontier_ = FirstCommandId;
        std::size_t runs_at_build_ = 0;
        std::size_t undone_seen_ = 0;
        std::vector<bool> applied_;         // for each run seen so far
        std::vector<std::size_t> waiting_;  // runs of later commands
        CommandId first_waiting_ = InvalidCommandId;
    };

    // `command` wrote the row, and `stamp` names the definition that made the change.
    void add(const graph::Change& change, graph::KeyKind kind, std::uint64_t stamp,
             CommandId command);

    // Records that a row was written under that definition, or with unknown_changes, that
    // there is no telling what it changed.
    void add_stamp(std::uint64_t stamp, CommandId command) { run_for(stamp, command); }
    void roll_back(SubTransactionId aborted) noexcept;

    // The first command from which on all changes are known under `stamp`.
    CommandId complete_since(std::uint64_t stamp) const;

    // Whether advance() would find nothing to do.
    bool is_current(const Cursor& cursor, CommandId command) const;

    // Adds what brings the cursor's graph to what `command` sees, which must not be
    // before its frontier. False if its base is out of date and it must be built again.
    bool advance(Cursor& cursor, CommandId command, const Layout& layout, graph::Batch& batch);

    bool is_empty() const { return runs_.size() == undone_.size(); }

    // Whether all rows were written under this definition, and none changed an edge.
    bool has_only_stamp(std::uint64_t stamp) const;

    // Returns the weight written.
    std::uint64_t write(LogWriter& log, Oid capture) const;

private:
    struct Run {
        std::uint64_t begin;
        std::uint64_t end;
        CommandId command;
        SubTransactionId subtransaction;
        bool is_undone;
    };

    // The runs from `first_run` on have another stamp than those before.
    struct StampRange {
        std::size_t first_run;
        std::uint64_t stamp;
        CommandId since;  // no earlier range has a run of this command or a later one
    };

    Run& run_for(std::uint64_t stamp, CommandId command);
    void read(const Run& run, bool reverse, const Layout& layout, graph::Batch& batch) const;

    pg::Spool spool_;
    graph::Bytes packed_;
    std::vector<Run> runs_;
    std::vector<std::size_t> undone_;       // in the order of their rollback
    std::vector<StampRange> stamp_ranges_;  // those that have a run that is not undone
    CommandId next_command_ = FirstCommandId;
    bool last_run_is_open_ = false;
};

}  // namespace dnd
