package dev.hapax.containers.bucket;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.sun.net.httpserver.HttpHandler;
import com.sun.net.httpserver.HttpServer;
import dev.hapax.core.UnavailableException;
import dev.hapax.core.io.ObjectStore;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import software.amazon.awssdk.auth.credentials.AwsBasicCredentials;
import software.amazon.awssdk.auth.credentials.StaticCredentialsProvider;
import software.amazon.awssdk.utils.Md5Utils;

/** The answers that a sound gateway does not give, from a stand-in on loopback. */
class S3ObjectsTest {
    private HttpServer gateway;
    private ObjectStore objects;
    private volatile HttpHandler handler;

    @BeforeEach
    void start() throws IOException {
        gateway = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
        gateway.createContext("/", exchange -> handler.handle(exchange));
        gateway.start();
        URI endpoint = URI.create("http://127.0.0.1:" + gateway.getAddress().getPort());
        objects = S3Objects.connect(
                new BucketAddress("s3://disks/a/b/", endpoint, null, null, false),
                StaticCredentialsProvider.create(AwsBasicCredentials.create("key", "secret")),
                "us-east-1");
    }

    @AfterEach
    void stop() throws IOException {
        objects.close();
        gateway.stop(0);
    }

    @Test
    void aPutCarriesItsChecksumAndIsRepeatedAfterAFault() throws IOException {
        List<String> requests = new CopyOnWriteArrayList<>();
        handler = exchange -> {
            requests.add(exchange.getRequestURI() + " "
                    + exchange.getRequestHeaders().getFirst("Content-MD5") + " "
                    + new String(exchange.getRequestBody().readAllBytes(), StandardCharsets.UTF_8));
            exchange.sendResponseHeaders(requests.size() == 1 ? 500 : 200, -1);
            exchange.close();
        };
        byte[] content = "content".getBytes(StandardCharsets.UTF_8);
        objects.put("name", content);
        String expected = "/disks/a/b/name " + Md5Utils.md5AsBase64(content) + " content";
        assertThat(requests).containsExactly(expected, expected);
    }

    @ParameterizedTest
    @CsvSource({
        "404, , <html>Not found</html>, 0, answered 404",
        "404, , <Error><Code>NoSuchBucket</Code></Error>, 0, bucket does not exist",
        "503, , <Error><Code>SlowDown</Code></Error>, 0, answered 503 SlowDown",
        "200, , 0123456789, 0, another range",
        "206, bytes 0-9/99, 0123456789, 0, another range",
        "206, bytes 20-24/99, 01234, 0, another range",
        "206, bytes 20-29/99, 01234, 5, does not answer"
    })
    void aBadAnswerIsAPassingFaultAndNeitherDataNorAMissingObject(
            int status, String range, String body, int withheldBytes, String message) {
        handler = exchange -> {
            if (range != null) {
                exchange.getResponseHeaders().add("Content-Range", range);
            }
            exchange.sendResponseHeaders(status, body.length() + withheldBytes);
            exchange.getResponseBody().write(body.getBytes(StandardCharsets.UTF_8));
            exchange.getResponseBody().flush();
            if (withheldBytes > 0) {
                throw new IOException("hanging up");
            }
            exchange.close();
        };
        assertThatThrownBy(() -> objects.get("name", 20, 10))
                .isInstanceOf(UnavailableException.class)
                .hasMessageContaining(message);
    }

    @ParameterizedTest
    @CsvSource({"500, 0, true", "206, 5, true", "502, 0, false", "503, 0, false", "403, 0, false"})
    void onlyAnInternalErrorOrAnAnswerThatBreaksOffMayConcernOneObject(
            int status, int withheldBytes, boolean expected) {
        handler = exchange -> {
            exchange.getResponseHeaders().add("Content-Range", "bytes 0-9/99");
            exchange.sendResponseHeaders(status, 10);
            exchange.getResponseBody().write(new byte[10 - withheldBytes]);
            exchange.getResponseBody().flush();
            if (withheldBytes > 0) {
                throw new IOException("hanging up");
            }
            exchange.close();
        };
        assertThatThrownBy(() -> objects.get("name", 0, 10))
                .isInstanceOfSatisfying(
                        UnavailableException.class,
                        fault -> assertThat(fault.mayConcernOneObject()).isEqualTo(expected));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "disks/a",
                "http://host/disks",
                "s3://",
                "s3://a/b",
                "s3://disks//a",
                "s3://disks/../a",
                "s3://disks/a b"
            })
    void aMalformedUrlIsRefused(String url) {
        assertThatThrownBy(() -> BucketAddress.checkUrl(url)).isInstanceOf(IllegalArgumentException.class);
    }
}
