// Timing that stands up to a busy machine.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <ctime>
#include <numeric>
#include <vector>

namespace dnd::bench {

// Processor time of this thread, for work that is too long to run undisturbed.
template <typename Work>
double cpu_seconds(Work work) {
    const auto now = [] {
        timespec time{};
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
        return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
    };
    const double start = now();
    work();
    return now() - start;
}

// Times a sequence of laps in nanoseconds. Every round does the same work, so each
// lap keeps its best time: an interruption rarely hits the same lap in all rounds.
class Laps {
public:
    void start_round(std::size_t laps) {
        best_.resize(laps, HUGE_VAL);
        next_ = 0;
        last_ = Clock::now();
    }

    void lap() {
        const Clock::time_point now = Clock::now();
        const std::chrono::duration<double, std::nano> taken = now - last_;
        best_[next_] = std::min(best_[next_], taken.count());
        ++next_;
        last_ = now;
    }

    const std::vector<double>& times() const { return best_; }
    double total() const {
        return best_.empty() ? NAN : std::accumulate(best_.begin(), best_.end(), 0.0);
    }

private:
    using Clock = std::chrono::steady_clock;

    std::vector<double> best_;
    std::size_t next_ = 0;
    Clock::time_point last_;
};

inline double quantile(std::vector<double> values, double share) {
    if (values.empty())
        return NAN;
    const auto at = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
    std::nth_element(values.begin(), at, values.end());
    return *at;
}

}  // namespace dnd::bench
