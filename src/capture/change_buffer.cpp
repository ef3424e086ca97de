#include "capture/change_buffer.h"

#include "definition/layout.h"

#include <algorithm>
#include <string>

namespace dnd {

ChangeBuffer::Cursor::Cursor(Base base, const ChangeBuffer* buffer)
    : base_(base), frontier_(base.command) {
    if (buffer != nullptr) {
        runs_at_build_ = buffer->runs_.size();
        undone_seen_ = buffer->undone_.size();
    }
}

ChangeBuffer::Run& ChangeBuffer::run_for(std::uint64_t stamp, CommandId command) {
    const SubTransactionId subtransaction = GetCurrentSubTransactionId();
    const bool is_new_stamp = stamp_ranges_.empty() || stamp_ranges_.back().stamp != stamp;
    if (last_run_is_open_ && !is_new_stamp && runs_.back().command == command &&
        runs_.back().subtransaction == subtransaction)
        return runs_.back();

    // Rolling back must not need memory.
    if (runs_.size() == undone_.capacity())
        undone_.reserve(2 * runs_.size() + 1);
    runs_.push_back({spool_.size(), spool_.size(), command, subtransaction, false});
    if (is_new_stamp)
        stamp_ranges_.push_back(
            {runs_.size() - 1, stamp, stamp_ranges_.empty() ? FirstCommandId : next_command_});
    next_command_ = std::max(next_command_, command + 1);
    last_run_is_open_ = true;
    return runs_.back();
}

void ChangeBuffer::add(const graph::Change& change, graph::KeyKind kind, std::uint64_t stamp,
                       CommandId command) {
    if (!spool_.has_room()) {
        add_stamp(unknown_changes, command);
        return;
    }
    Run& run = run_for(stamp, command);
    packed_.clear();
    graph::pack(change, kind, packed_);
    spool_.append(graph::view_of(packed_));
    run.end = spool_.size();
}

// Subtransaction ids only rise, so the runs of this one and its children are the last.
void ChangeBuffer::roll_back(SubTransactionId aborted) noexcept {
    std::size_t first = runs_.size();
    for (; first > 0 && runs_[first - 1].subtransaction >= aborted; --first) {
        if (!std::exchange(runs_[first - 1].is_undone, true))
            undone_.push_back(first - 1);
    }
    while (!stamp_ranges_.empty() && stamp_ranges_.back().first_run >= first)
        stamp_ranges_.pop_back();
    last_run_is_open_ = false;
}

CommandId ChangeBuffer::complete_since(std::uint64_t stamp) const {
    if (stamp_ranges_.empty())
        return FirstCommandId;
    return stamp_ranges_.back().stamp == stamp ? stamp_ranges_.back().since : next_command_;
}

void ChangeBuffer::read(const Run& run, bool reverse, const Layout& layout,
                        graph::Batch& batch) const {
    std::string buffer;
    for (std::string_view rest = spool_.read(run.begin, run.end, buffer); !rest.empty();) {
        graph::Change change = graph::unpack(rest, layout.edges.key_kind());
        change.removes = change.removes != reverse;
        if (layout.has_origin(change.origin))
            batch.add(change);
    }
}

bool ChangeBuffer::is_current(const Cursor& cursor, CommandId command) const {
    return cursor.applied_.size() == runs_.size() && cursor.undone_seen_ == undone_.size() &&
           cursor.first_waiting_ >= command;
}

bool ChangeBuffer::advance(Cursor& cursor, CommandId command, const Layout& layout,
                           graph::Batch& batch) {
    last_run_is_open_ = false;  // a graph holds all of a run or none of it

    for (; cursor.undone_seen_ < undone_.size(); ++cursor.undone_seen_) {
        const std::size_t i = undone_[cursor.undone_seen_];
        if (runs_[i].command < cursor.base_.command)
            return false;
        if (i < cursor.applied_.size() && cursor.applied_[i])
            read(runs_[i], true, layout, batch);
    }

    // Triggers nest, so the runs are not in the order of their commands.
    const auto offer = [&](std::size_t i) {
        store::step();
        const Run& run = runs_[i];
        if (run.is_undone || run.begin == run.end || run.command < cursor.base_.command)
            return;
        if (run.command >= command) {
            cursor.waiting_.push_back(i);
            cursor.first_waiting_ = std::min(cursor.first_waiting_, run.command);
            return;
        }
        read(run, false, layout, batch);
        cursor.applied_[i] = true;
        cursor.frontier_ = std::max(cursor.frontier_, run.command + 1);
    };
    if (cursor.first_waiting_ < command) {
        cursor.first_waiting_ = InvalidCommandId;
        for (const std::size_t i : std::exchange(cursor.waiting_, {}))
            offer(i);
    }
    for (std::size_t i = cursor.applied_.size(); i < runs_.size(); ++i) {
        // The build may have come while this run's statement was still writing.
        if (runs_[i].command < cursor.base_.command && i >= cursor.runs_at_build_ &&
            !cursor.base_.holds_queued_rows)
            return false;
        cursor.applied_.push_back(false);
        offer(i);
    }
    return true;
}

bool ChangeBuffer::has_only_stamp(std::uint64_t stamp) const {
    return stamp_ranges_.size() == 1 && stamp_ranges_.front().stamp == stamp &&
           std::all_of(runs_.begin(), runs_.end(),
                       [](const Run& run) { return run.is_undone || run.begin == run.end; });
}

std::uint64_t ChangeBuffer::write(LogWriter& log, Oid capture) const {
    if (stamp_ranges_.size() > 1)
        return LogWriter::Record(log, capture, unknown_changes).finish();

    constexpr std::uint64_t piece = 1 << 20;
    LogWriter::Record writer(log, capture, stamp_ranges_.back().stamp);
    std::string buffer;
    for (const Run& run : runs_) {
        for (std::uint64_t at = run.begin; at < run.end && !run.is_undone; at += piece)
            writer.write(spool_.read(at, std::min(at + piece, run.end), buffer));
    }
    return writer.finish();
}

}  // namespace dnd
