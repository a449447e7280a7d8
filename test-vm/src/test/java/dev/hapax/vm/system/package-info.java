/**
 * Runs the docs' instructions on a whole Debian system, with systemd as process 1. It runs in a container, at native
 * speed, and boots as a guest only where a test needs the kernel's drivers. Nothing is installed on the host.
 */
package dev.hapax.vm.system;
