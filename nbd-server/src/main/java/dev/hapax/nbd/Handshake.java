package dev.hapax.nbd;

import static java.util.Objects.requireNonNull;

import dev.hapax.core.device.BlockDevice;
import dev.hapax.core.device.DeviceInfo;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.handler.ssl.SslHandler;
import java.io.IOException;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The fixed newstyle negotiation. It takes one option at a time, and none while the client leaves replies unread. */
final class Handshake implements Phase {
    private static final int FIXED_NEWSTYLE = 1;
    private static final int NO_ZEROES = 2;
    private static final int MAX_CONTEXTS = 16;
    /** Only so many options count as progress, or a client could hold its slot for ever by repeating one. */
    static final int USEFUL_OPTIONS = 32;
    /** And so many more for each export that was listed, which is enough to ask all there is to know about it. */
    private static final int USEFUL_OPTIONS_PER_EXPORT = 4;

    private enum State {
        GREETING,
        CLIENT_FLAGS,
        OPTIONS,
        ATTACHING,
        CLOSING
    }

    private final Connection connection;
    private final Channel channel;
    private final Input input;
    private final Services services;
    private final ByteBuf clientFlags =
            Unpooled.wrappedBuffer(new byte[Integer.BYTES]).clear();
    private final ByteBuf header =
            Unpooled.wrappedBuffer(new byte[Option.HEADER_BYTES]).clear();

    private State state = State.GREETING;
    private @Nullable Option incoming;
    private @Nullable SslHandler tls;
    private Peer peer;
    private @Nullable Policy trustedUnder;
    private long optionCount;
    private long listedCount;
    private boolean structured;
    private List<MetaContext> contexts = List.of();
    private String contextsExport = "";

    Handshake(Connection connection, Channel channel, Input input, Services services, @Nullable InetAddress address) {
        this.connection = connection;
        this.channel = channel;
        this.input = input;
        this.services = services;
        this.peer = new Peer(address, null);
    }

    @Override
    public void advance() {
        if (state == State.GREETING && channel.isActive()) {
            state = State.CLIENT_FLAGS;
            send(OptionReplies.greeting(FIXED_NEWSTYLE | NO_ZEROES));
        }
        if (state == State.CLIENT_FLAGS && input.fill(clientFlags)) {
            state = State.OPTIONS;
            if ((clientFlags.getInt(0) & ~(FIXED_NEWSTYLE | NO_ZEROES)) != 0) {
                connection.drop("it does not speak NBD's newstyle handshake");
            }
        }
        while (state == State.OPTIONS && !connection.isLost() && channel.isWritable()) {
            Option option = receive();
            if (option == null) {
                // QEMU sends an option in pieces, and under Nagle's rule each waits for the last to be acknowledged.
                channel.config().setOption(EpollChannelOption.TCP_QUICKACK, true);
                break;
            }
            if (++optionCount <= usefulOptionCount()) {
                connection.awaitProgress();
            }
            try {
                answer(option);
            } catch (OptionException e) {
                refuse(option.code(), e);
            }
        }
        if (connection.isLost() && state != State.ATTACHING) {
            connection.finish();
        }
    }

    @Override
    public boolean wantsInput() {
        return state != State.ATTACHING && state != State.CLOSING && channel.isWritable();
    }

    @Override
    public void inputEnded() {
        connection.close();
    }

    @Override
    public void stop() {
        connection.close();
    }

    private long usefulOptionCount() {
        return USEFUL_OPTIONS + USEFUL_OPTIONS_PER_EXPORT * listedCount;
    }

    private @Nullable Option receive() {
        if (incoming == null) {
            if (!input.fill(header)) {
                return null;
            }
            long magic = header.readLong();
            int code = header.readInt();
            long lengthBytes = header.readUnsignedInt();
            header.clear();
            if (magic != Option.MAGIC || lengthBytes > Request.MAX_PAYLOAD_BYTES) {
                connection.drop(
                        magic != Option.MAGIC ? "an option has a wrong magic number" : "an option is over 32 MiB");
                return null;
            }
            incoming = new Option(code, lengthBytes);
        }
        Option option = incoming;
        if (!option.receive(input)) {
            return null;
        }
        incoming = null;
        return option;
    }

    private void answer(Option option) throws OptionException {
        int code = option.code();
        Policy policy = services.exports().policy();
        if (tls != null && !isTrusted(tls, policy)) {
            return;
        }
        if (policy.requiresTls() && tls == null && code != Option.STARTTLS && code != Option.ABORT) {
            throw new OptionException(OptionException.TLS_REQUIRED, "this server requires TLS; connect with nbds://");
        }
        switch (code) {
            case Option.EXPORT_NAME -> open(code, find(option.readRest()), Set.of());
            case Option.INFO, Option.GO -> describeOrOpen(option);
            case Option.LIST -> list(option);
            case Option.STARTTLS -> startTls(option, policy.tls());
            case Option.LIST_META_CONTEXT -> negotiateContexts(option, true);
            case Option.SET_META_CONTEXT -> negotiateContexts(option, false);
            case Option.STRUCTURED_REPLY -> {
                option.expectEnd();
                structured = true;
                send(new OptionReplies(code).acknowledge());
            }
            case Option.ABORT -> {
                state = State.CLOSING;
                channel.writeAndFlush(new OptionReplies(code).acknowledge()).addListener(sent -> connection.close());
            }
            default ->
                throw new OptionException(
                        OptionException.UNSUPPORTED, "option " + Integer.toUnsignedString(code) + " is not supported");
        }
    }

    /** Drops a client that is not. Its TLS handshake may have begun, or its session been made, before a reload. */
    @SuppressWarnings("ReferenceEquality") // Each reload makes a new policy.
    private boolean isTrusted(SslHandler handler, Policy policy) {
        if (peer.credentials() == null) {
            peer = new Peer(peer.address(), Tls.credentials(handler));
        }
        if (policy != trustedUnder) {
            trustedUnder = policy;
            policy.objection(peer).ifPresent(connection::drop);
        }
        return !connection.isLost();
    }

    private void refuse(int code, OptionException failure) {
        if (code == Option.EXPORT_NAME) {
            connection.drop(requireNonNull(failure.getMessage()));
        } else {
            send(new OptionReplies(code).fail(failure));
        }
    }

    private void list(Option option) throws OptionException {
        option.expectEnd();
        OptionReplies replies = new OptionReplies(option.code());
        List<String> names = services.exports().names(peer);
        names.forEach(replies::addServer);
        listedCount = names.size();
        send(replies.acknowledge());
    }

    private void startTls(Option option, @Nullable Tls offer) throws OptionException {
        option.expectEnd();
        if (offer == null) {
            throw new OptionException(OptionException.POLICY, "TLS is not set up on this server");
        }
        if (tls != null) {
            throw new OptionException(OptionException.INVALID, "TLS has already been started");
        }
        if (input.peek().isReadable()) {
            // Whoever sits on the path could have added these bytes, and they would pass for encrypted ones.
            connection.drop("it sent plain text after STARTTLS");
            return;
        }
        structured = false;
        contexts = List.of();
        input.encrypt();
        tls = offer.newHandler(channel.alloc());
        channel.pipeline().addFirst(tls);
        send(new OptionReplies(option.code()).acknowledge());
    }

    private void negotiateContexts(Option option, boolean listing) throws OptionException {
        if (!listing) {
            contexts = List.of();
            if (!structured) {
                throw new OptionException(OptionException.INVALID, "ask for structured replies first");
            }
        }
        String name = option.readString();
        List<String> queries = new ArrayList<>();
        for (long left = option.readInt(); left > 0; left--) {
            queries.add(option.readString());
        }
        option.expectEnd();
        DeviceInfo info = find(name);
        List<MetaContext> matches = MetaContext.available(services.exports().snapshots(peer, info.name())).stream()
                .filter(context -> context.matches(queries, listing))
                .toList();
        if (!listing) {
            if (matches.size() > MAX_CONTEXTS) {
                throw new OptionException(OptionException.TOO_BIG, "select at most " + MAX_CONTEXTS + " contexts");
            }
            contexts = matches;
            contextsExport = info.name();
        }
        OptionReplies replies = new OptionReplies(option.code());
        for (int id = 0; id < matches.size(); id++) {
            replies.addContext(listing ? 0 : id, matches.get(id).name());
        }
        send(replies.acknowledge());
    }

    private void describeOrOpen(Option option) throws OptionException {
        String name = option.readString();
        Set<Integer> requested = new HashSet<>();
        for (int left = option.readShort(); left > 0; left--) {
            requested.add(option.readShort());
        }
        option.expectEnd();
        DeviceInfo info = find(name);
        if (option.code() == Option.GO) {
            open(Option.GO, info, requested);
        } else {
            int flags = OptionReplies.transmissionFlags(services.exports().isReadOnly(peer, info), structured);
            send(new OptionReplies(Option.INFO).addInfo(info, flags, requested).acknowledge());
        }
    }

    private void open(int code, DeviceInfo info, Set<Integer> requested) {
        boolean readOnly = services.exports().isReadOnly(peer, info);
        WriteOrder order = services.exports().orderOf(info);
        List<MetaContext> selected = info.name().equals(contextsExport) ? contexts : List.of();
        state = State.ATTACHING;
        boolean useful = optionCount <= usefulOptionCount();
        if (useful) {
            connection.awaitStorage();
        }
        services.flushLanes().get().execute(() -> {
            try {
                BlockDevice device = services.exports().attach(info, connection.name(), connection::sendAway);
                connection.post(
                        () -> opened(code, new Export(peer, device, order, readOnly, structured, selected), requested));
            } catch (IOException | RuntimeException | Error e) {
                services.warnings().warn(connection.name(), "cannot open " + info.name() + ": " + e);
                connection.post(() -> {
                    state = State.OPTIONS;
                    if (useful) {
                        connection.awaitProgress();
                    }
                    refuse(
                            code,
                            new OptionException(
                                    OptionException.UNKNOWN, "the volume cannot be opened; see the server's log"));
                });
            }
        });
    }

    private void opened(int code, Export export, Set<Integer> requested) {
        Transmission.start(connection, channel, input, services, export);
        DeviceInfo info = export.device().info();
        int flags = OptionReplies.transmissionFlags(export.readOnly(), structured);
        send(
                code == Option.GO
                        ? new OptionReplies(code)
                                .addInfo(info, flags, requested)
                                .acknowledge()
                        : OptionReplies.bareExport(info, flags, (clientFlags.getInt(0) & NO_ZEROES) == 0));
    }

    private DeviceInfo find(String exportName) throws OptionException {
        return services.exports().find(peer, Exports.canonical(exportName)).orElseThrow(OptionException::noSuchExport);
    }

    private void send(ByteBuf bytes) {
        channel.writeAndFlush(bytes).addListener(ChannelFutureListener.CLOSE_ON_FAILURE);
    }
}
