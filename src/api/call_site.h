// What a call site remembers from one row to the next.
#pragma once

#include "api/keys.h"

namespace dnd::api {

// declared_key_type(), looked up once. Not for functions that return sets, which need
// fn_extra themselves.
inline Oid remembered_key_type(FunctionCallInfo fcinfo) {
    void*& known = fcinfo->flinfo->fn_extra;
    if (known == nullptr) [[unlikely]]
        known = DatumGetPointer(ObjectIdGetDatum(declared_key_type(fcinfo)));
    return DatumGetObjectId(PointerGetDatum(known));
}

}  // namespace dnd::api
