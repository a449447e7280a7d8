package dev.hapax.containers.bucket;

import static com.google.common.base.Preconditions.checkArgument;

import java.net.URI;
import java.util.List;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Where a bucket is, and how to get in.
 *
 * @param url {@code s3://BUCKET} or {@code s3://BUCKET/PREFIX}
 * @param endpoint the gateway, or null for AWS
 * @param region null for that of the environment or the profile
 * @param profile null for credentials from the environment, or else from the default profile
 * @param instanceCredentials whether to ask the machine's or container's metadata service for them instead
 */
public record BucketAddress(
        String url,
        @Nullable URI endpoint,
        @Nullable String region,
        @Nullable String profile,
        boolean instanceCredentials) {
    private static final String SCHEME = "s3://";
    private static final Pattern BUCKET = Pattern.compile("[\\w][\\w.-]{1,253}\\w");
    private static final Pattern PREFIX_PART = Pattern.compile("(?!\\.+$)[\\w.=+@-]+");
    private static final int MAX_URL_LENGTH = 800;

    public BucketAddress {
        url = checkUrl(url);
    }

    /** Returns a URL without its closing slashes, or throws an {@link IllegalArgumentException} for the user. */
    public static String checkUrl(String text) {
        checkArgument(text.length() <= MAX_URL_LENGTH, "the URL is longer than %s characters", MAX_URL_LENGTH);
        String url = text.strip().replaceFirst("/+$", "");
        checkArgument(url.startsWith(SCHEME), "write s3://BUCKET/PREFIX; a gateway's address goes in s3.endpoint");
        List<String> parts = List.of(url.substring(SCHEME.length()).split("/", -1));
        checkArgument(
                BUCKET.matcher(parts.get(0)).matches(),
                "a bucket's name has 3 to 255 letters, digits, dots and dashes; write s3://BUCKET/PREFIX");
        checkArgument(
                parts.stream().skip(1).allMatch(PREFIX_PART.asMatchPredicate()),
                "each part of the prefix is a name of ASCII letters, digits and the signs . _ - = + @");
        return url;
    }

    String bucket() {
        return url.substring(SCHEME.length()).split("/", 2)[0];
    }

    /** What every key starts with: nothing, or text that ends in a slash. */
    String prefix() {
        return (url + "/").substring(SCHEME.length() + bucket().length() + 1);
    }
}
