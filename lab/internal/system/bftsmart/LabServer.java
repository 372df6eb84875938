import bftsmart.tom.MessageContext;
import bftsmart.tom.ServiceReplica;
import bftsmart.tom.server.defaultservices.DefaultRecoverable;
import java.nio.ByteBuffer;
import java.security.Security;
import org.bouncycastle.jce.provider.BouncyCastleProvider;

/** A replica that counts writes. Every reply has the count. An empty request only asks, and also learns the leader. */
public final class LabServer extends DefaultRecoverable {
    private long writes;

    public static void main(String[] arguments) {
        Security.addProvider(new BouncyCastleProvider());
        LabServer server = new LabServer();
        new ServiceReplica(Integer.parseInt(arguments[0]), server, server);
        System.out.println("the replica is ready");
    }

    @Override
    public byte[][] appExecuteBatch(byte[][] requests, MessageContext[] contexts, boolean fromConsensus) {
        byte[][] replies = new byte[requests.length][];
        for (int i = 0; i < requests.length; i++) {
            boolean asks = requests[i] == null || requests[i].length == 0;
            writes += asks ? 0 : 1;
            replies[i] = ByteBuffer.allocate(12).putLong(writes).putInt(asks ? contexts[i].getLeader() : 0).array();
        }
        return replies;
    }

    @Override
    public byte[] appExecuteUnordered(byte[] request, MessageContext context) {
        return new byte[0];
    }

    @Override
    public byte[] getSnapshot() {
        return ByteBuffer.allocate(8).putLong(writes).array();
    }

    @Override
    public void installSnapshot(byte[] snapshot) {
        writes = ByteBuffer.wrap(snapshot).getLong();
    }
}
