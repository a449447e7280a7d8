package dev.hapax.iscsi;

import dev.hapax.core.RefusedException;
import dev.hapax.core.device.DeviceInfo;
import dev.hapax.core.net.Listener;
import dev.hapax.iscsi.pdu.CommandWindow;
import dev.hapax.iscsi.pdu.Header;
import dev.hapax.iscsi.pdu.Parameters;
import dev.hapax.iscsi.pdu.Pdu;
import dev.hapax.iscsi.pdu.PduReader;
import dev.hapax.iscsi.pdu.PduWriter;
import dev.hapax.iscsi.pdu.ProtocolException;
import dev.hapax.iscsi.scsi.Initiator;
import dev.hapax.iscsi.scsi.Nexus;
import dev.hapax.iscsi.tasks.Disks;
import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One socket, from its login to the end of its session. Only the methods that say so are for other threads. */
final class Connection extends ChannelInboundHandlerAdapter {
    private static final Logger LOG = LoggerFactory.getLogger(Connection.class);
    private static final int LOGIN_TICKS = 6;

    private final PortalGroup portals;
    private final Channel channel;
    private final String peer;
    private final InetSocketAddress dialled;
    private final PduReader reader;
    private final PduWriter writer;
    private final CommandWindow window = new CommandWindow();
    private final Login login;
    private final Future<?> ticking;
    private final CompletableFuture<Void> ended = new CompletableFuture<>();
    private Phase phase = Phase.LOGIN;
    private boolean attaching;
    private int loginTicks;
    private @Nullable Session session;

    private enum Phase {
        LOGIN,
        /** The last login request awaits its answer. */
        ENTERING,
        SESSION,
        /** Input is ignored. */
        CLOSING
    }

    Connection(PortalGroup portals, Channel channel, Ticker ticker) {
        this.portals = portals;
        this.channel = channel;
        this.peer = Listener.describe(channel.remoteAddress());
        this.dialled = (InetSocketAddress) channel.localAddress();
        this.reader = new PduReader(channel.alloc());
        this.writer = new PduWriter(channel, window);
        this.login = new Login(portals, writer, window);
        this.ticking = ticker.start(channel.eventLoop(), this::tick);
    }

    /** Any thread may call. */
    @SuppressWarnings("FutureReturnValueIgnored") // channelUnregistered hears of it
    void close() {
        channel.close();
    }

    /** Any thread may call. */
    boolean isOpen() {
        return channel.isOpen();
    }

    /** Completes once the socket is closed and the device detached. Any thread may call. */
    CompletableFuture<Void> ended() {
        return ended;
    }

    /** Holds the session, if there is one, against the server's options. Any thread may call. */
    CompletableFuture<Void> review() {
        return CompletableFuture.runAsync(this::reviewSession, channel.eventLoop());
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object message) {
        ByteBuf input = (ByteBuf) message;
        try {
            while (input.isReadable() && phase != Phase.CLOSING && isOpen()) {
                reader.readOne(input, this::receive);
            }
        } catch (ProtocolException e) {
            drop(e);
        } finally {
            input.release();
        }
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext context) {
        phase = Phase.CLOSING;
        ticking.cancel(false);
        reader.close();
        if (session != null) {
            session.end(this::finish);
        } else if (!attaching) {
            finish();
        }
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        if (cause instanceof IOException) {
            LOG.debug("The iSCSI connection from {} failed: {}", who(), cause.toString());
        } else {
            portals.warnings().unexpected("iscsi " + who(), cause);
        }
        close();
    }

    private void receive(Pdu pdu) throws ProtocolException {
        if (session != null) {
            session.receive(pdu);
            return;
        }
        ProtocolException.require(phase == Phase.LOGIN, "it did not wait for the end of its login");
        ProtocolException.require(login.hasStarted() || pdu.opcode() == Header.LOGIN_REQUEST, "it did not log in");
        try {
            Optional<Login.Result> result = login.receive(pdu);
            if (result.isPresent()) {
                enter(result.get());
            }
        } catch (LoginException e) {
            refuse(e);
        }
    }

    @SuppressWarnings("FutureReturnValueIgnored") // sessions never end exceptionally
    private void enter(Login.Result result) throws LoginException {
        phase = Phase.ENTERING;
        Target target = result.target();
        if (target == null) {
            portals.connections().discover(this);
            begin(result, null);
            return;
        }
        portals.connections().promote(this, result).thenRunAsync(() -> open(result, target), channel.eventLoop());
    }

    private void open(Login.Result result, Target target) {
        if (phase != Phase.ENTERING) {
            return;
        }
        String name = result.initiatorName();
        Initiator initiator = new Initiator(
                result.port(),
                "iscsi " + peer + " " + name,
                other -> portals.options().access().admits(name, other));
        Disks disks = new Disks(
                portals.network(),
                channel.eventLoop(),
                portals.units(),
                initiator,
                text -> portals.warnings().warn("iscsi " + who(), text));
        DeviceInfo device = target.device();
        if (device == null) {
            disks.begin(target.luns(portals.options()), portals.lostSessions().take(target, result.port()));
            begin(result, disks);
        } else {
            attaching = true;
            portals.network().newFlushLane().execute(() -> attach(result, device, initiator, disks));
        }
    }

    /** Runs on a worker. */
    private void attach(Login.Result result, DeviceInfo device, Initiator initiator, Disks disks) {
        try {
            Nexus nexus = portals.units().connect(device, initiator, this::close);
            channel.eventLoop().execute(() -> {
                disks.begin(nexus);
                begin(result, disks);
            });
        } catch (IOException | RuntimeException e) {
            int status = e instanceof RefusedException ? LoginException.NOT_FOUND : LoginException.TARGET_ERROR;
            channel.eventLoop().execute(() -> {
                attaching = false;
                refuse(new LoginException(status, String.valueOf(e.getMessage())));
                if (!channel.isRegistered()) {
                    finish();
                }
            });
        }
    }

    private void begin(Login.Result result, @Nullable Disks disks) {
        attaching = false;
        session = new Session(portals, channel, dialled, writer, window, result, disks);
        if (phase == Phase.CLOSING) {
            session.end(this::finish);
            return;
        }
        phase = Phase.SESSION;
        login.accept(portals.connections().nextHandle());
        reader.adopt(result.parameters().digests(), Parameters.OWN_SEGMENT_BYTES);
        writer.adopt(result.parameters().digests());
        reviewSession();
    }

    private void reviewSession() {
        try {
            if (session != null && phase == Phase.SESSION) {
                session.review();
            }
        } catch (ProtocolException e) {
            drop(e);
        }
    }

    private void tick() {
        try {
            if (session != null) {
                session.tick();
            } else {
                ProtocolException.require(++loginTicks < LOGIN_TICKS, "its login took too long");
            }
        } catch (ProtocolException e) {
            drop(e);
        }
    }

    private void refuse(LoginException refusal) {
        portals.warnings().warn("iscsi " + who(), "login refused: " + refusal.getMessage());
        phase = Phase.CLOSING;
        login.refuse(refusal.status());
        writer.closeAfterSending();
    }

    private void drop(ProtocolException cause) {
        portals.warnings().warn("iscsi " + who(), "disconnected: " + cause.getMessage());
        phase = Phase.CLOSING;
        channel.flush();
        close();
    }

    private void finish() {
        if (session != null && !ended.isDone()) {
            session.leave();
        }
        portals.connections().remove(this);
        ended.complete(null);
    }

    private String who() {
        return (peer + " " + login.initiatorName()).strip();
    }
}
