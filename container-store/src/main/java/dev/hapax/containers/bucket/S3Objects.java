package dev.hapax.containers.bucket;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Throwables;
import dev.hapax.core.RefusedException;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.io.ObjectStore;
import java.io.ByteArrayInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import software.amazon.awssdk.auth.credentials.AwsCredentialsProvider;
import software.amazon.awssdk.auth.credentials.ContainerCredentialsProvider;
import software.amazon.awssdk.auth.credentials.EnvironmentVariableCredentialsProvider;
import software.amazon.awssdk.auth.credentials.InstanceProfileCredentialsProvider;
import software.amazon.awssdk.auth.credentials.ProfileCredentialsProvider;
import software.amazon.awssdk.awscore.defaultsmode.DefaultsMode;
import software.amazon.awssdk.core.ResponseInputStream;
import software.amazon.awssdk.core.checksums.RequestChecksumCalculation;
import software.amazon.awssdk.core.checksums.ResponseChecksumValidation;
import software.amazon.awssdk.core.exception.SdkException;
import software.amazon.awssdk.core.sync.RequestBody;
import software.amazon.awssdk.http.urlconnection.UrlConnectionHttpClient;
import software.amazon.awssdk.profiles.ProfileFile;
import software.amazon.awssdk.profiles.ProfileFileSystemSetting;
import software.amazon.awssdk.profiles.ProfileProperty;
import software.amazon.awssdk.regions.Region;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.S3ClientBuilder;
import software.amazon.awssdk.services.s3.model.GetObjectResponse;
import software.amazon.awssdk.services.s3.model.ListObjectsV2Response;
import software.amazon.awssdk.services.s3.model.S3Exception;
import software.amazon.awssdk.utils.Md5Utils;

/** The objects under a prefix of an S3 bucket. */
public final class S3Objects implements ObjectStore {
    private static final Duration CONNECT_TIMEOUT = Duration.ofSeconds(3);
    private static final Duration SOCKET_TIMEOUT = Duration.ofSeconds(10);
    private static final int RANGE_NOT_SATISFIABLE = 416;
    private static final int INTERNAL_ERROR = 500;

    private final BucketAddress address;
    private final S3Client client;

    private S3Objects(BucketAddress address, S3Client client) {
        this.address = address;
        this.client = client;
    }

    /** Finds the credentials. It sends nothing to the bucket. */
    public static ObjectStore connect(BucketAddress address) throws IOException {
        try {
            return connect(address, credentials(address), region(address));
        } catch (SdkException | IllegalStateException | IllegalArgumentException e) {
            throw new RefusedException("there are no usable credentials for " + address.url() + " ("
                    + String.valueOf(e.getMessage()).replaceFirst("(?s)[:.]\\s.*", "")
                    + "); set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, s3.profile or s3.instance-credentials");
        }
    }

    static ObjectStore connect(BucketAddress address, AwsCredentialsProvider credentials, String region) {
        requireNonNull(credentials.resolveCredentials());
        S3ClientBuilder builder = S3Client.builder()
                // No time limit on whole calls: the SDK enforces those by interrupting the thread.
                .httpClientBuilder(UrlConnectionHttpClient.builder()
                        .connectionTimeout(CONNECT_TIMEOUT)
                        .socketTimeout(SOCKET_TIMEOUT))
                // Left to itself, the SDK would look for any of these three in the instance's metadata.
                .credentialsProvider(credentials)
                .region(Region.of(region))
                .defaultsMode(DefaultsMode.STANDARD)
                // Many gateways lack the newer checksums and their trailers. All verify Content-MD5.
                .requestChecksumCalculation(RequestChecksumCalculation.WHEN_REQUIRED)
                .responseChecksumValidation(ResponseChecksumValidation.WHEN_REQUIRED)
                .serviceConfiguration(s3 -> s3.chunkedEncodingEnabled(false));
        if (address.endpoint() != null) {
            builder.endpointOverride(address.endpoint()).forcePathStyle(true);
        }
        return new S3Objects(address, builder.build());
    }

    private static AwsCredentialsProvider credentials(BucketAddress address) {
        if (address.instanceCredentials()) {
            return variable("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CONTAINER_CREDENTIALS_FULL_URI")
                            .isPresent()
                    ? ContainerCredentialsProvider.builder().build()
                    : InstanceProfileCredentialsProvider.create();
        }
        return address.profile() == null && variable("AWS_ACCESS_KEY_ID").isPresent()
                ? EnvironmentVariableCredentialsProvider.create()
                : ProfileCredentialsProvider.create(profile(address));
    }

    private static String region(BucketAddress address) {
        return Optional.ofNullable(address.region())
                .or(() -> variable("AWS_REGION", "AWS_DEFAULT_REGION"))
                .or(() -> ProfileFile.defaultProfileFile()
                        .profile(profile(address))
                        .flatMap(profile -> profile.property(ProfileProperty.REGION)))
                .orElse(Region.US_EAST_1.id());
    }

    private static String profile(BucketAddress address) {
        return Objects.requireNonNullElseGet(
                address.profile(), ProfileFileSystemSetting.AWS_PROFILE::getStringValueOrThrow);
    }

    private static Optional<String> variable(String... names) {
        return Stream.of(names)
                .map(System::getenv)
                .filter(value -> value != null && !value.isBlank())
                .findFirst();
    }

    @Override
    public void put(String name, byte[] content) throws UnavailableException {
        try {
            client.putObject(
                    request ->
                            request.bucket(address.bucket()).key(key(name)).contentMD5(Md5Utils.md5AsBase64(content)),
                    RequestBody.fromContentProvider(
                            () -> new ByteArrayInputStream(content), content.length, "application/octet-stream"));
        } catch (SdkException | UncheckedIOException e) {
            throw explain(e);
        }
    }

    @Override
    public byte @Nullable [] get(String name, long offset, int maxBytes) throws UnavailableException {
        String range = "bytes=" + offset + "-" + (offset + maxBytes - 1);
        try (ResponseInputStream<GetObjectResponse> body = client.getObject(
                request -> request.bucket(address.bucket()).key(key(name)).range(range))) {
            return readFully(body, rangeBytes(body.response(), offset, maxBytes));
        } catch (S3Exception e) {
            if (e.statusCode() == RANGE_NOT_SATISFIABLE) {
                return new byte[0];
            }
            // A 404 without this code may be a missing bucket, or come from a proxy.
            if (code(e).equals("NoSuchKey")) {
                return null;
            }
            throw explain(e);
        } catch (IOException | SdkException | UncheckedIOException e) {
            throw explain(e);
        }
    }

    /** A gateway that has lost the end of an object may find out only after it has sent the headers. */
    private static byte[] readFully(InputStream body, int sizeBytes) throws IOException {
        byte[] content = new byte[sizeBytes];
        if (body.readNBytes(content, 0, sizeBytes) < sizeBytes) {
            throw new EOFException("an answer broke off");
        }
        return content;
    }

    /** An answer with other bytes than were asked for would look like damage. */
    private static int rangeBytes(GetObjectResponse response, long offset, int maxBytes) throws IOException {
        Long length = response.contentLength();
        String range = response.contentRange();
        if (length != null && length <= maxBytes) {
            long end = offset + length;
            boolean asked = range == null
                    ? offset == 0
                    : range.matches("bytes " + offset + "-" + (end - 1) + "/" + (length < maxBytes ? end : ".+"));
            if (asked) {
                return length.intValue();
            }
        }
        throw new IOException("it sent another range than was asked for");
    }

    @Override
    public void delete(String name) throws UnavailableException {
        try {
            client.deleteObject(request -> request.bucket(address.bucket()).key(key(name)));
        } catch (SdkException | UncheckedIOException e) {
            throw explain(e);
        }
    }

    @Override
    public Page listPage(String prefix, String after) throws UnavailableException {
        try {
            ListObjectsV2Response response = null;
            // A page may be empty and still not the last.
            do {
                String token = response == null ? null : response.nextContinuationToken();
                response = client.listObjectsV2(request -> request.bucket(address.bucket())
                        .prefix(key(prefix))
                        .startAfter(after.isEmpty() ? null : key(after))
                        .continuationToken(token));
                if (response.isTruncated() == null) {
                    throw explain(new IOException("its answer is not an S3 listing"));
                }
            } while (response.contents().isEmpty() && response.nextContinuationToken() != null);
            List<String> names = response.contents().stream()
                    .map(object -> object.key().substring(address.prefix().length()))
                    .toList();
            return new Page(names, names.isEmpty() || !response.isTruncated());
        } catch (SdkException | UncheckedIOException e) {
            throw explain(e);
        }
    }

    private String key(String name) {
        return address.prefix() + name;
    }

    @Override
    public String describe(String name) {
        return name.isEmpty() ? address.url() : address.url() + "/" + name;
    }

    /** The message names no object or request, so that one outage has one message. */
    private UnavailableException explain(Exception failure) {
        String place = address.url() + (address.endpoint() == null ? "" : " at " + address.endpoint());
        if (!(failure instanceof S3Exception refusal)) {
            return new UnavailableException(
                    place + " does not answer (" + Throwables.getRootCause(failure)
                            + "); check s3.endpoint, the network and the gateway",
                    failure,
                    failure instanceof EOFException);
        }
        String cause = switch (code(refusal)) {
            case "NoSuchBucket" -> "the bucket does not exist; create it, or correct s3.url";
            case "InvalidAccessKeyId" -> "the credentials are wrong: the access key is unknown; correct it";
            case "SignatureDoesNotMatch" ->
                "the credentials are wrong: the secret does not fit the access key; correct it";
            case "ExpiredToken", "InvalidToken" -> "the credentials have expired; renew them";
            case "AccessDenied" -> "access is denied; these credentials must be allowed to list, get, put and delete";
            case "PermanentRedirect", "AuthorizationHeaderMalformed" ->
                "the bucket is in another region; set s3.region";
            case "RequestTimeTooSkewed" -> "the clocks of this machine and the gateway differ; set them";
            case "QuotaExceeded" -> "the quota is spent; raise it";
            default -> ("it answered " + refusal.statusCode() + " " + code(refusal)).strip() + "; check the gateway";
        };
        return new UnavailableException(place + ": " + cause, failure, refusal.statusCode() == INTERNAL_ERROR);
    }

    private static String code(S3Exception refusal) {
        return refusal.awsErrorDetails() == null
                ? ""
                : Objects.requireNonNullElse(refusal.awsErrorDetails().errorCode(), "");
    }

    @Override
    public void close() {
        client.close();
    }
}
