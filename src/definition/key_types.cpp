#include "definition/key_types.h"

#include "pg/error.h"

extern "C" {
#include <catalog/dependency.h>
#include <catalog/pg_collation.h>
#include <commands/extension.h>
#include <utils/formatting.h>
}

namespace dnd {

namespace {

// The one string type of the extension citext, whatever its schema and name are by now.
bool is_citext(Oid base_type) {
    return base_type >= FirstNormalObjectId && pg::call([=] {
               char category = 0;
               bool is_preferred = false;
               get_type_category_preferred(base_type, &category, &is_preferred);
               const Oid extension = getExtensionOfObject(TypeRelationId, base_type);
               return category == TYPCATEGORY_STRING && OidIsValid(extension) &&
                      extension == get_extension_oid("citext", true);
           });
}

}  // namespace

std::optional<KeyType> key_type_of(Oid type) {
    switch (const Oid base_type = pg::call(getBaseType, type)) {
        case INT2OID:
        case INT4OID:
        case INT8OID:
            return KeyType::integer;
        case TEXTOID:
        case VARCHAROID:
        case BPCHAROID:
            return KeyType::text;
        case UUIDOID:
            return KeyType::uuid;
        default:
            return is_citext(base_type) ? std::optional(KeyType::text) : std::nullopt;
    }
}

const char* name_of(KeyType type) {
    constexpr const char* names[] = {"bigint", "text", "uuid"};
    return names[static_cast<int>(type)];
}

Folding folding_of(Oid type) {
    const Oid base_type = pg::call(getBaseType, type);
    if (base_type == BPCHAROID)
        return Folding::no_padding;
    return is_citext(base_type) ? Folding::lower_case : Folding::none;
}

std::string_view fold(std::string_view key, Folding folding) {
    // Like citext_eq(), this goes by the database's collation and not the column's.
    if (folding == Folding::lower_case)
        return str_tolower(key.data(), key.size(), DEFAULT_COLLATION_OID);
    return folding == Folding::no_padding ? key.substr(0, key.find_last_not_of(' ') + 1) : key;
}

}  // namespace dnd
