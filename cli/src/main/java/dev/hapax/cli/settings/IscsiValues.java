package dev.hapax.cli.settings;

import static com.google.common.base.Preconditions.checkArgument;
import static java.util.Objects.requireNonNull;

import dev.hapax.cli.text.Spelling;
import dev.hapax.iscsi.ChapCredentials;
import dev.hapax.iscsi.IscsiOptions;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;

/** Reads the lists and tables of the iSCSI settings, as {@link Values} reads the others. */
final class IscsiValues {
    private IscsiValues() {}

    static List<String> advertised(Object value) {
        // Text that starts with a bracket may be an IPv6 address, and not a list that a shell has unquoted.
        List<String> words = value instanceof String text && text.matches("\\[[0-9A-Fa-f:]*:[0-9A-Fa-f:]*](:\\d+)?")
                ? List.of(text)
                : Values.words(value);
        checkArgument(!words.isEmpty(), "there is no address; add one, or remove the setting");
        return words.stream().map(IscsiOptions::checkAdvertised).distinct().toList();
    }

    static Map<String, Map<Integer, String>> targets(Object value) {
        String form = "write each target as a table of LUNs, such as { pool = { 0 = \"vm1\", 1 = \"vm2\" } }";
        Map<String, Map<Integer, String>> targets = new HashMap<>();
        Values.entries(value, form).forEach((name, table) -> {
            Map<Integer, String> luns = new TreeMap<>();
            Values.entries(table, form).forEach((number, volume) -> {
                checkArgument(number.matches("\\d{1,9}"), "\"%s\" is not a LUN; %s", number, form);
                String earlier =
                        luns.put(Integer.valueOf(number), Values.text(volume).strip());
                checkArgument(earlier == null, "%s has LUN %s twice; keep one", name, number);
            });
            IscsiOptions.checkTarget(name, luns);
            targets.put(name, luns);
        });
        return targets;
    }

    /** No error shows a value. */
    static Map<String, ChapCredentials> credentials(Object value) {
        String form = "write each initiator as \"IQN\" = { user = \"NAME\", secret = \"SECRET\" }";
        Map<String, ChapCredentials> all = new HashMap<>();
        Values.entries(value, form).forEach((initiator, table) -> {
            String name = initiator.strip().toLowerCase(Locale.ROOT);
            Map<String, Object> fields = new HashMap<>();
            Map<String, Object> written = Values.entries(table, form);
            written.forEach((key, field) -> fields.put(Spelling.fold(key), field));
            checkArgument(written.size() == 2 && fields.keySet().equals(Set.of("user", "secret")), form);
            checkArgument(
                    name.matches("[^\\s*]+"), "name each initiator in full; chap.user and chap.secret cover the rest");
            ChapCredentials credentials;
            try {
                credentials = new ChapCredentials(
                        Values.text(requireNonNull(fields.get("user"))),
                        Values.text(requireNonNull(fields.get("secret"))));
            } catch (IllegalArgumentException e) {
                throw new IllegalArgumentException(name + ": " + e.getMessage(), e);
            }
            checkArgument(all.put(name, credentials) == null, "%s is named twice; keep one", name);
        });
        checkArgument(!all.isEmpty(), "there is no initiator; add one, or remove the setting");
        return all;
    }
}
