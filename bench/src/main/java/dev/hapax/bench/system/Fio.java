package dev.hapax.bench.system;

import com.fasterxml.jackson.jr.ob.JSON;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/** A seeded fio job. One that is not timed writes the same bytes whenever it runs, so a file can be its reference. */
record Fio(String options) {
    private static final String CHECKSUMS = "--verify=crc32c --verify_state_save=0 --verify_fatal=1";

    /** Incompressible data, no two chunks alike. It ends with a flush, which is part of its time. */
    static Fio writes(String options, long sizeBytes, int seed) {
        // With randrepeat on, fio ignores the seed.
        return new Fio("--refill_buffers --end_fsync=1 --randrepeat=0 --randseed=" + seed + " --size=" + sizeBytes)
                .with(options);
    }

    static Fio fill(long sizeBytes, int seed) {
        return writes("--rw=write --bs=1M --iodepth=8", sizeBytes, seed);
    }

    /** Every 4 KiB once, in random order. */
    static Fio scatter(long sizeBytes, int seed) {
        return writes("--rw=randwrite --bs=4k --iodepth=32", sizeBytes, seed);
    }

    static Fio randomReads(long sizeBytes, int seconds) {
        return new Fio("--rw=randread --bs=4k --iodepth=32 --norandommap --ramp_time=1 --size=" + sizeBytes)
                .lasting(seconds);
    }

    Fio with(String more) {
        return new Fio(options + " " + more);
    }

    /** Chunks that are all distinct and shrink to about 50 bytes, so that a large store fits a small disk. */
    Fio compressible() {
        return with("--buffer_compress_percentage=99 --buffer_compress_chunk=4096");
    }

    Fio lasting(int seconds) {
        return with("--time_based --runtime=" + seconds);
    }

    /** Has each block carry its offset and a checksum, for data too large or too irregular for a reference file. */
    Fio checksummed() {
        return with(CHECKSUMS + " --do_verify=0");
    }

    /** Reads back and checks what {@link #checksummed} jobs of this block size wrote. */
    static Fio check(long sizeBytes, String blockSize) {
        return new Fio("--rw=read --iodepth=8 --bs=" + blockSize + " --size=" + sizeBytes).with(CHECKSUMS);
    }

    /** Returns the report of the only client. */
    Json run(String uri) throws IOException {
        return runAll(uri).get(0);
    }

    List<Json> runAll(String uri) throws IOException {
        return reports(command(uri));
    }

    /** Runs it on several volumes at once, and returns one report for all. */
    Json runTogether(List<String> uris) throws IOException {
        List<String> words = new ArrayList<>(
                List.of("fio", "--output-format=json", "--thread", "--ioengine=nbd", "--group_reporting"));
        words.addAll(List.of(options.split(" ")));
        uris.forEach(uri -> words.addAll(List.of("--name=job", "--uri=" + uri)));
        return reports(words).get(0);
    }

    private static List<Json> reports(List<String> command) throws IOException {
        String output = Lab.run(command);
        return new Json(JSON.std.mapFrom(output.substring(output.indexOf('{'))))
                .get("jobs")
                .items();
    }

    List<String> command(String uri) {
        return words("--ioengine=nbd", "--uri=" + uri);
    }

    void replay(Path file) {
        Lab.run(words(
                "--ioengine=libaio",
                "--filename=" + file.toString().replace(":", "\\:"),
                "--fsync=0",
                "--end_fsync=0"));
    }

    private List<String> words(String engine, String... rest) {
        return Stream.of(
                        List.of("fio", "--output-format=json", "--thread", "--name=job", engine),
                        List.of(options.split(" ")),
                        List.of(rest))
                .flatMap(List::stream)
                .toList();
    }

    static double mibPerSecond(Json report, String direction) {
        return report.number(direction, "bw_bytes") / Lab.MIB;
    }
}
