// The functions of an index's two triggers.
#include "capture/capture.h"
#include "pg/error.h"

namespace dnd::api {
namespace {

const TriggerData& after_trigger(FunctionCallInfo fcinfo, const char* name, bool for_each_row) {
    const auto* trigger = reinterpret_cast<const TriggerData*>(fcinfo->context);
    if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_AFTER(trigger->tg_event) ||
        static_cast<bool>(TRIGGER_FIRED_FOR_ROW(trigger->tg_event)) != for_each_row)
        throw pg::Error(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED,
                        std::string(name) + " must be fired AFTER, FOR EACH " +
                            (for_each_row ? "ROW" : "STATEMENT"),
                        {}, "Drop this trigger, and let dnd_create_index() make its own.");
    return *trigger;
}

}  // namespace

SQL_FUNCTION(capture) {
    capture_row(after_trigger(fcinfo, "dnd_capture()", true), *fcinfo->flinfo);
    return PointerGetDatum(nullptr);
}

// This trigger exists to be read.
SQL_FUNCTION(definition) {
    after_trigger(fcinfo, "dnd_definition()", false);
    return PointerGetDatum(nullptr);
}

}  // namespace dnd::api
