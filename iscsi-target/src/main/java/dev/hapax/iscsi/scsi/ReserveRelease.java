package dev.hapax.iscsi.scsi;

import java.io.IOException;

/** RESERVE and RELEASE of SPC-2, which yield to persistent reservations as SPC-4 asks of a unit that reports CRH. */
final class ReserveRelease {
    private ReserveRelease() {}

    static void reserve(Request request) throws ScsiException, IOException {
        Nexus nexus = request.nexus();
        nexus.unit().exclusively(() -> {
            if (applies(request) && !nexus.unit().tryReserve(nexus)) {
                throw ScsiException.conflict();
            }
        });
    }

    static void release(Request request) throws ScsiException {
        if (applies(request)) {
            request.nexus().unit().release(request.nexus());
        }
    }

    /** False if the command succeeds without effect, because the sender's persistent reservation covers it. */
    private static boolean applies(Request request) throws ScsiException {
        request.command().checkNotAborted();
        if (request.cdb().flag(0x1f)) {
            throw ScsiException.invalidField(1); // extents and third parties
        }
        Reservations persistent = request.nexus().unit().reservations();
        if (persistent.keys().isEmpty()) {
            return true;
        }
        if (persistent.isReserved() && persistent.permits(request.nexus().port(), Access.WRITE)) {
            return false;
        }
        throw ScsiException.conflict();
    }
}
