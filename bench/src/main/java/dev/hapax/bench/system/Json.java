package dev.hapax.bench.system;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.Map;

/** A parsed JSON value. Asking for what is not there fails. */
record Json(Object value) {
    Json get(String... path) {
        Object found = value;
        for (String key : path) {
            found = requireNonNull(((Map<?, ?>) found).get(key), key);
        }
        return new Json(found);
    }

    double number(String... path) {
        return ((Number) get(path).value).doubleValue();
    }

    List<Json> items() {
        return ((List<?>) value).stream().map(Json::new).toList();
    }

    List<String> keys() {
        return ((Map<?, ?>) value).keySet().stream().map(Object::toString).toList();
    }
}
