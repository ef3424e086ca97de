// Evaluating a view's expressions in the same way for every connection.
#pragma once

#include "pg/headers.h"

namespace dnd::pg {

// Some IMMUTABLE functions depend on settings all the same, such as the text form of bytea and
// float8. A sandbox undoes what the connection has made of those. It also takes the precautions
// that PostgreSQL takes for an index's expressions, but skips those that cost much and only matter
// to users' functions if there are none.
//
// Use it inside call(). After an error, it is the abort that restores role and settings.
class Sandbox {
public:
    Sandbox(Oid role, bool runs_user_code);
    void leave() const;

private:
    void set(const char* name, const char* value);

    Oid caller_ = InvalidOid;
    int security_ = 0;
    int settings_level_ = 0;
};

}  // namespace dnd::pg
