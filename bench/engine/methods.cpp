#include "engine/methods.h"

#include <algorithm>
#include <array>
#include <optional>

#include "engine/engine_index.h"
#include "engine/plain/connectivity_tree.h"
#include "engine/plain/counting_tree.h"
#include "engine/plain/d_tree.h"
#include "engine/plain/recomputation.h"
#include "engine/stopwatch.h"

namespace dnd::bench {

namespace {

// Reading the clock costs as much as a fast update. So means come from rounds with
// long laps, and the slow updates are found in rounds with laps of one.
enum class Round : std::uint8_t { means, tails };

template <bool TwoEdge>
struct PublishingIndex : EngineIndex<TwoEdge> {
    using EngineIndex<TwoEdge>::EngineIndex;

    void insert(Vertex u, Vertex v) {
        this->begin_batch();
        EngineIndex<TwoEdge>::insert(u, v);
        this->end_batch();
    }
    void erase(Vertex u, Vertex v) {
        this->begin_batch();
        EngineIndex<TwoEdge>::erase(u, v);
        this->end_batch();
    }
};

// One method's rounds on one workload.
class Trial {
public:
    Trial(Method method, const Workload& workload, unsigned rounds)
        : method_(method), workload_(&workload), phases_(workload.phases.size()) {
        constexpr std::size_t recomputations = 4;
        constexpr std::size_t publications = 10'000;
        if (method == Method::recomputation)
            workload_ = &shortened_.emplace(shorten_first_phase(workload, recomputations));
        if (method == Method::engine_publishing || method == Method::engine2_publishing)
            workload_ = &shortened_.emplace(shorten_first_phase(workload, publications));
        const bool is_main = method == Method::dnd_tree || method == Method::engine ||
                             method == Method::dnd2_tree || method == Method::engine2;
        rounds_ = is_main ? rounds : std::min(rounds, 2U);
        // Another round would spend seconds on a build, for a figure of less interest.
        takes_means_from_tails_ = !is_main && workload.initial.size() > large_graph;
    }

    void run(unsigned number, Round round);
    Result result() const;

    bool two_edge() const { return method_ >= Method::recomputation; }
    const std::vector<bool>& answers() const { return answers_; }

private:
    static constexpr std::size_t large_graph = 1'000'000;

    struct PhaseLaps {
        Laps means;
        Laps tails;
        double copied_bytes = NAN;
    };

    template <typename Index>
    void run_on(Index index, Round round);

    template <typename Index>
    void time_queries(Index& index);

    Method method_;
    const Workload* workload_;
    std::optional<Workload> shortened_;
    unsigned rounds_;
    bool takes_means_from_tails_;
    test::HeapStore store_;  // outlives the rounds, as a server's pool does
    std::vector<PhaseLaps> phases_;
    Laps query_laps_;
    std::size_t queries_ = 0;
    std::vector<bool> answers_;
    Result result_;
};

// The last lap is the publication.
template <typename Index>
[[gnu::noinline]] void time_phase(Index& index, std::span<const Update> updates, std::size_t stride,
                                  Laps& laps) {
    laps.start_round((updates.size() + stride - 1) / stride + 1);
    if constexpr (requires { index.begin_batch(); })
        index.begin_batch();
    while (!updates.empty()) {
        const std::size_t count = std::min(stride, updates.size());
        for (const auto& [row, removes] : updates.first(count)) {
            if (removes)
                index.erase(row.u, row.v);
            else
                index.insert(row.u, row.v);
        }
        updates = updates.subspan(count);
        laps.lap();
    }
    if constexpr (requires { index.end_batch(); })
        index.end_batch();
    laps.lap();
}

template <typename Index>
[[gnu::noinline]] std::size_t count_yes(Index& index, Rows pairs) {
    std::size_t yes = 0;
    const auto count = [&](auto&& reader) {
        for (const auto& [u, v] : pairs)
            yes += reader.query(u, v) ? 1 : 0;
    };
    if constexpr (requires { index.reader(); })
        count(index.reader());
    else
        count(index);
    return yes;
}

// Methods that walk to the root get fewer queries where the trees are deep.
template <typename Index>
void Trial::time_queries(Index& index) {
    constexpr std::size_t stride = 5'000;
    const bool walks =
        method_ == Method::d_tree || method_ == Method::id_tree || method_ == Method::id2_tree;
    queries_ = workload_->queries.size() / (!walks ? 1 : result_.mean_depth > 20 ? 50 : 5);
    for (int pass = 0; pass < 2; ++pass) {
        query_laps_.start_round(queries_ / stride);
        for (std::size_t first = 0; first + stride <= queries_; first += stride) {
            [[maybe_unused]] const volatile std::size_t yes =
                count_yes(index, Rows(workload_->queries).subspan(first, stride));
            query_laps_.lap();
        }
    }
}

template <typename Index>
void Trial::run_on(Index index, Round round) {
    constexpr std::size_t long_lap = 128;
    const bool is_first = answers_.empty();
    answers_.clear();
    for (std::size_t i = 0; i < phases_.size(); ++i) {
        if (round == Round::means)
            time_phase(index, workload_->phases[i], long_lap, phases_[i].means);
        else
            time_phase(index, workload_->phases[i], 1, phases_[i].tails);
        if constexpr (requires { index.take_copied_bytes(); })
            phases_[i].copied_bytes = index.take_copied_bytes();
        for (const auto& [u, v] : workload_->checks)
            answers_.push_back(index.query(u, v));
    }
    if (is_first) {
        result_.bytes = static_cast<double>(index.bytes());
        if constexpr (requires { index.mean_depth(); })
            result_.mean_depth = index.mean_depth();
    }
    if (round == Round::tails)
        time_queries(index);
}

void Trial::run(unsigned number, Round round) {
    if (number >= rounds_ || (round == Round::means && takes_means_from_tails_))
        return;
    const EdgeList& graph = *workload_->graph;
    const Rows rows = workload_->initial;
    switch (method_) {
        case Method::d_tree:
            return run_on(plain::DTree(graph.vertices(), rows), round);
        case Method::id_tree:
            return run_on(plain::IdTree(graph.vertices(), rows), round);
        case Method::dnd_tree:
            return run_on(plain::DndTree(graph.vertices(), rows), round);
        case Method::engine:
            return run_on(EngineIndex<false>(store_, graph, rows), round);
        case Method::engine_publishing:
            return run_on(PublishingIndex<false>(store_, graph, rows), round);
        case Method::recomputation:
            return run_on(plain::Recomputation(graph.vertices(), rows), round);
        case Method::id2_tree:
            return run_on(plain::Id2Tree(graph.vertices(), rows), round);
        case Method::dnd2_tree:
            return run_on(plain::Dnd2Tree(graph.vertices(), rows), round);
        case Method::engine2:
            return run_on(EngineIndex<true>(store_, graph, rows), round);
        case Method::engine2_publishing:
            return run_on(PublishingIndex<true>(store_, graph, rows), round);
    }
}

Result Trial::result() const {
    Result result = result_;
    result.query = query_laps_.total() / static_cast<double>(queries_);
    for (const PhaseLaps& laps : phases_) {
        const Laps& means = takes_means_from_tails_ ? laps.tails : laps.means;
        std::vector<double> updates = laps.tails.times();
        updates.pop_back();
        result.phases.push_back({means.total() / static_cast<double>(updates.size()),
                                 quantile(updates, 0.99), quantile(updates, 1),
                                 laps.copied_bytes / static_cast<double>(updates.size())});
    }
    return result;
}

}  // namespace

std::string name_of(Method method) {
    constexpr std::array names{
        "D-Tree", "ID-Tree",  "DND-Tree",  "ours",  "ours, a version an edge",
        "Rec²",   "ID²-Tree", "DND²-Tree", "ours²", "ours², a version an edge"};
    return names.at(static_cast<std::size_t>(method));
}

// The methods take turns, so that a slow spell of the machine hits them all.
Results measure(const Workload& workload, const std::vector<Method>& methods, unsigned rounds) {
    std::map<Method, Trial> trials;
    for (const Method method : methods)
        trials.try_emplace(method, method, workload, rounds);
    for (unsigned number = 0; number < rounds; ++number) {
        for (const Round round : {Round::tails, Round::means}) {
            for (auto& [method, trial] : trials)
                trial.run(number, round);
        }
    }
    Results results;
    for (const auto& [method, trial] : trials) {
        for (const auto& [other, its_trial] : trials) {
            if (trial.two_edge() == its_trial.two_edge() && trial.answers() != its_trial.answers())
                throw std::logic_error(name_of(method) + " and " + name_of(other) +
                                       " disagree on " + workload.graph->name);
        }
        results[method] = trial.result();
    }
    return results;
}

}  // namespace dnd::bench
