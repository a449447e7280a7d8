package dev.hapax.iscsi.scsi;

import java.util.function.Predicate;

/**
 * The far end of a session.
 *
 * @param port the initiator port's name, by which persistent reservations know it across logins
 * @param description how to name it to an administrator
 * @param mayUse which devices, by name, it may log in to, and so copy from and to
 */
public record Initiator(String port, String description, Predicate<String> mayUse) {}
