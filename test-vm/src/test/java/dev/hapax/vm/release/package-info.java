/**
 * Holds today's code against each release in {@code test-vm/releases}: its stores, what programs see of its command and
 * its server, and its public classes. {@link dev.hapax.vm.release.Recorder} adds a release. See docs/compatibility.md.
 */
package dev.hapax.vm.release;
