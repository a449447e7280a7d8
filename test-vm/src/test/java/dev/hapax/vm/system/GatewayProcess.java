package dev.hapax.vm.system;

import dev.hapax.vm.release.Gateway;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** A {@link Gateway} in a process of its own, for a server in another network namespace. */
final class GatewayProcess {
    private GatewayProcess() {}

    /** It prints the setting that leads to it, and keeps its objects in {@code folder}. */
    static List<String> command(Path folder) {
        return List.of(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-cp",
                System.getProperty("java.class.path"),
                GatewayProcess.class.getName(),
                folder.toString());
    }

    public static void main(String[] arguments) throws IOException {
        try (Gateway gateway = new Gateway(Path.of(arguments[0]))) {
            System.out.println(gateway.endpoint());
            // Standard input ends with the test's process.
            System.in.readAllBytes();
        }
    }
}
