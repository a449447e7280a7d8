package dev.hapax.bench.index;

import com.google.common.base.Splitter;
import java.util.List;

/** What one run measured for one cell of a table. It passes between processes as a line with tabs. */
record Reading(long keyCount, String index, String row, double value) {
    static Reading parse(String line) {
        List<String> fields = Splitter.on('\t').splitToList(line);
        if (fields.size() != 4) {
            throw new IllegalArgumentException("not a reading: " + line);
        }
        return new Reading(
                Long.parseLong(fields.get(0)), fields.get(1), fields.get(2), Double.parseDouble(fields.get(3)));
    }

    String line() {
        return keyCount + "\t" + index + "\t" + row + "\t" + value;
    }
}
