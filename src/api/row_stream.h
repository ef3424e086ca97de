// Set-returning functions that make one row a call, so that they hold no result in
// memory and stop when their caller does.
#pragma once

#include "pg/memory.h"

extern "C" {
#include <funcapi.h>
}

#include <array>
#include <optional>

namespace dnd::api {

class Row {
public:
    void add(std::optional<Datum> value) {
        nulls_.at(size_) = !value;
        values_.at(size_++) = value.value_or(0);
    }

    // Without a descriptor, the row is its only value.
    Datum finish(TupleDesc descriptor) {
        if (descriptor == nullptr)
            return values_[0];
        return pg::call([&] {
            return HeapTupleGetDatum(heap_form_tuple(descriptor, values_.data(), nulls_.data()));
        });
    }

private:
    static constexpr std::size_t most_columns = 12;

    std::array<Datum, most_columns> values_{};
    std::array<bool, most_columns> nulls_{};
    std::size_t size_ = 0;
};

// The Source for a NULL argument of a function that cannot be STRICT.
struct NoRows {
    explicit NoRows(Oid /*type*/) {}
    static bool next(Row& /*row*/) { return false; }
};

// The first call makes a Source(type of the first column, arguments...). Each call
// then asks its next(Row&) for a row, until that returns false.
template <typename Source, typename... Arguments>
Datum stream_rows(FunctionCallInfo fcinfo, Arguments... arguments) {
    if (SRF_IS_FIRSTCALL()) {
        FuncCallContext* calls = pg::call(init_MultiFuncCall, fcinfo);
        const pg::UseContext use(calls->multi_call_memory_ctx);
        Oid type = InvalidOid;
        // A function without columns of its own returns keys, even if it is given a row type.
        const Oid function = fcinfo->flinfo->fn_oid;
        pg::call(get_call_result_type, fcinfo, &type, &calls->tuple_desc);
        if (pg::call(get_func_rettype, function) == RECORDOID)
            type = TupleDescAttr(pg::call(BlessTupleDesc, calls->tuple_desc), 0)->atttypid;
        else
            calls->tuple_desc = nullptr;
        calls->user_fctx = pg::make_in<Source>(calls->multi_call_memory_ctx, type, arguments...);
    }
    FuncCallContext* calls = SRF_PERCALL_SETUP();
    Row row;
    if (!static_cast<Source*>(calls->user_fctx)->next(row))
        SRF_RETURN_DONE(calls);
    const Datum result = row.finish(calls->tuple_desc);
    SRF_RETURN_NEXT(calls, result);
}

}  // namespace dnd::api
