package dev.hapax.vm.release;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Joiner;
import dev.hapax.testkit.Tool;
import dev.hapax.vm.Hapax;
import java.io.File;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.spi.ToolProvider;
import java.util.stream.Stream;
import java.util.zip.ZipFile;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/** A program that was written against a release's public classes still compiles and links. */
class SignaturesTest {
    private static final List<Path> CLASS_PATH = Stream.of(
                    System.getProperty("java.class.path").split(File.pathSeparator))
            .map(Path::of)
            .toList();
    private static final Path CORE = Hapax.CHECKOUT.resolve("core/target/classes");

    @TempDir
    Path scratch;

    @ParameterizedTest
    @MethodSource("dev.hapax.vm.release.Release#all")
    void aReleasesPublicSignaturesAreKept(Release release) throws IOException {
        List<Path> libraries = new ArrayList<>();
        for (Path entry : CLASS_PATH) {
            if (Files.isRegularFile(entry) && !isHapax(entry)) {
                libraries.add(entry);
            }
        }
        List<Path> shipped = new ArrayList<>();
        for (Path jar : Archive.files(Hapax.TREE.resolve("lib"))) {
            if (jar.toString().endsWith(".jar") && isHapax(jar)) {
                shipped.add(jar);
            }
        }
        Path released = compile(sources(release), libraries, SignaturesTest::runJavacApart);

        assertThat(Signatures.breaches(List.of(released), shipped, libraries))
                .as("changes that break a program written against %s", release)
                .isEmpty();
    }

    /** Each version is the annotation of a package, a slash, and the one type in that package. */
    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            /public class A { public void f() {} }            | /public class A {}                           | METHOD_REMOVED
            /public class A { protected int i; }              | /public class A { protected long i; }        | FIELD_TYPE_CHANGED
            /public record A(int i) {}                        | /public record A(int i, int j) {}            | CONSTRUCTOR_REMOVED
            /public interface A {}                            | /public interface A { void f(); }            | METHOD_ADDED_TO_INTERFACE
            /public class A {}                                | /class A {}                                  | CLASS_LESS_ACCESSIBLE
            /public class A { public void f() {} }            | /@Internal public class A {}                 | METHOD_REMOVED
            /public class A { public void f() {} }            | @Internal/public class A {}                  | METHOD_REMOVED
            /public class A {}                                | @Internal/public class A {}                  | MARKED_INTERNAL
            /public class A { public int i; }                 | /public class A { @Internal public int i; }  | MARKED_INTERNAL
            /public class A { int i; }                        | /public class A { @Internal public int i; }  |
            /public class A { A(int i) {} }                   | /public class A { A(long i) {} }             |
            /class A { public void f() {} }                   | /@Internal public class A {}                 |
            /public class A { @Internal public void f() {} }  | /public class A {}                           |
            /@Internal public class A { public class B {} }   | /class A {}                                  |
            @Internal/public class A { public void f() {} }   | /class A {}                                  |
            """)
    void onlyTheOlderVersionSaysWhatIsInternal(String before, String after, String breach) throws IOException {
        List<String> breaches = Signatures.breaches(
                List.of(example("before", before)), List.of(example("after", after)), List.of(CORE));
        if (breach == null) {
            assertThat(breaches).isEmpty();
        } else {
            assertThat(breaches).anyMatch(line -> line.endsWith(": " + breach));
        }
    }

    private Path example(String name, String version) throws IOException {
        Path folder = Files.createDirectories(scratch.resolve(name));
        String[] parts = version.split("/");
        String header = "package example; import dev.hapax.core.Internal; ";
        Files.writeString(folder.resolve("package-info.java"), parts[0] + " " + header);
        Files.writeString(folder.resolve("A.java"), header + parts[1]);
        return compile(folder, List.of(CORE), words -> runHere("javac", words));
    }

    /** The sources of the modules that a release shipped, from the repository's history. */
    private Path sources(Release release) throws IOException {
        Path archive = scratch.resolve("sources.tar");
        Tool.Result result = Tool.of(
                        "git", "archive", "-o", archive, release.commit(), "--", ":(glob)*/src/main/java/**")
                .in(Hapax.CHECKOUT)
                .run();
        assertThat(result.status())
                .withFailMessage(
                        "The sources of %s are taken from commit %s, so this must be a clone with its history. "
                                + "In a shallow one, run `git fetch --unshallow`.%n%s",
                        release, release.commit(), result.err())
                .isZero();
        Path folder = Files.createDirectories(scratch.resolve("sources"));
        Tool.output(
                "tar",
                "-xf",
                archive,
                "-C",
                folder,
                "--anchored",
                "--exclude=testkit",
                "--exclude=test-vm",
                "--exclude=bench");
        return folder;
    }

    /** Returns the jar. {@code javac} is given the compiler's arguments. */
    private static Path compile(Path sources, List<Path> classPath, Consumer<List<String>> javac) throws IOException {
        String classes = sources + ".classes";
        String path = Joiner.on(File.pathSeparator).join(classPath);
        List<String> words = new ArrayList<>(List.of("-proc:none", "-encoding", "UTF-8", "-cp", path, "-d", classes));
        Archive.files(sources).forEach(file -> words.add(file.toString()));
        javac.accept(words);
        runHere("jar", List.of("-c0f", sources + ".jar", "-C", classes, "."));
        return Path.of(sources + ".jar");
    }

    /** In this JVM, optimising the compiler would take longer than the compilation. */
    private static void runJavacApart(List<String> words) {
        Tool.output(
                Path.of(System.getProperty("java.home"), "bin", "javac"),
                "-J-XX:TieredStopAtLevel=1",
                "-J-XX:+UseSerialGC",
                words);
    }

    private static void runHere(String tool, List<String> words) {
        StringWriter output = new StringWriter();
        PrintWriter out = new PrintWriter(output);
        int status = ToolProvider.findFirst(tool).orElseThrow().run(out, out, words.toArray(String[]::new));
        assertThat(status).as("%s", output).isZero();
    }

    private static boolean isHapax(Path jar) throws IOException {
        try (ZipFile zip = new ZipFile(jar.toFile())) {
            return zip.getEntry("dev/hapax/") != null;
        }
    }
}
