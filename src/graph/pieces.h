// What a loss leaves of each component: some pieces that are split off, and the rest.
// Only the former are looked at, so a giant component costs nothing.
#pragma once

#include <cstdint>
#include <span>

#include "graph/loss.h"
#include "graph/scratch_map.h"

namespace dnd::graph {

class Pieces {
public:
    static constexpr std::uint32_t rest = ~0U;

    struct Piece {
        VertexId member;
        std::uint32_t size;
    };

    explicit Pieces(const Loss& loss);

    std::span<const Piece> split_off() const { return {pieces_.data(), pieces_.size()}; }

    // A position in split_off(), or `rest`. The vertex must not be lost.
    std::uint32_t piece_of(VertexId vertex);

private:
    bool take_subtrees(const Loss& loss);
    void search(const Loss& loss);

    const IdTree& forest_;
    store::SmallVector<Piece, 8> pieces_;

    // After a search this has all their vertices. For subtrees it has their tops at least.
    ScratchMap<VertexId, std::uint32_t> known_;
    std::uint32_t largest_subtree_ = 0;
};

// False if either is lost.
bool still_connected(const Loss& loss, VertexId u, VertexId v);

}  // namespace dnd::graph
