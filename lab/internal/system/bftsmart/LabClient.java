import bftsmart.tom.core.TOMSender;
import bftsmart.tom.core.messages.TOMMessage;
import bftsmart.tom.core.messages.TOMMessageType;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.security.Security;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.bouncycastle.jce.provider.BouncyCastleProvider;

/**
 * Sends the lab's requests. It builds on the library's TOMSender, as the library's proxies do,
 * because the asynchronous proxy keeps its open requests in maps that two threads change.
 *
 * <p>Input is a run of (client int, ticket long, length int, bytes). Output is a run of
 * (ticket long, reply), each written once a quorum has sent that same reply.
 */
public final class LabClient extends TOMSender {
    private static final DataOutputStream OUTPUT =
            new DataOutputStream(new BufferedOutputStream(new FileOutputStream(FileDescriptor.out)));

    private final ExecutorService sender = Executors.newSingleThreadExecutor();
    private final Map<Integer, Call> open = new ConcurrentHashMap<>();

    private static final class Call {
        long ticket;
        final Map<Integer, ByteBuffer> replies = new HashMap<>();
    }

    private LabClient(int id) {
        super(id, null, null);
    }

    public static void main(String[] arguments) {
        Security.addProvider(new BouncyCastleProvider());
        System.setOut(System.err); // The library's log must not mix with the replies.
        DataInputStream input = new DataInputStream(new BufferedInputStream(System.in));
        Map<Integer, LabClient> clients = new HashMap<>();
        try {
            while (true) {
                LabClient client = clients.computeIfAbsent(input.readInt(), LabClient::new);
                long ticket = input.readLong();
                byte[] request = new byte[input.readInt()];
                input.readFully(request);
                client.sender.execute(() -> client.send(ticket, request));
            }
        } catch (IOException labHasGone) {
            Runtime.getRuntime().halt(0);
        } catch (RuntimeException failure) {
            failure.printStackTrace();
            Runtime.getRuntime().halt(1);
        }
    }

    private void send(long ticket, byte[] request) {
        Call call = new Call();
        call.ticket = ticket;
        int sequence = generateRequestId(TOMMessageType.ORDERED_REQUEST);
        open.put(sequence, call);
        TOMulticast(request, sequence, generateOperationId(), TOMMessageType.ORDERED_REQUEST);
    }

    @Override
    public void replyReceived(TOMMessage reply) {
        Call call = open.get(reply.getSequence());
        if (call != null && agreeing(call, reply) >= getReplyQuorum() && open.remove(reply.getSequence()) != null) {
            report(call.ticket, reply.getContent());
        }
    }

    private static int agreeing(Call call, TOMMessage reply) {
        ByteBuffer content = ByteBuffer.wrap(reply.getContent());
        synchronized (call) {
            call.replies.put(reply.getSender(), content);
            return Collections.frequency(call.replies.values(), content);
        }
    }

    private static synchronized void report(long ticket, byte[] reply) {
        try {
            OUTPUT.writeLong(ticket);
            OUTPUT.write(reply);
            OUTPUT.flush();
        } catch (IOException labHasGone) {
            Runtime.getRuntime().halt(0);
        }
    }
}
