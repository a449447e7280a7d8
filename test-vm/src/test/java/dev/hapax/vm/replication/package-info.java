/** Replication and schedules between real servers, through a real {@code sshd} on loopback. */
package dev.hapax.vm.replication;
