package system

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/carousel-log/carousel/lab/internal/host"
)

// cometTuning follows CometBFT's advice for a private network.
const cometTuning = `proxy_app = "kvstore"
log_level = "error"
tx_index.indexer = "null"
storage.discard_abci_responses = true
mempool.recheck = false
mempool.size = 50000
mempool.cache_size = 200000
rpc.experimental_websocket_write_buffer_size = 10000
p2p.pex = false
p2p.addr_book_strict = false
p2p.allow_duplicate_ip = true
p2p.send_rate = 20000000
p2p.recv_rate = 20000000
p2p.flush_throttle_timeout = "10ms"
p2p.max_packet_msg_payload_size = 10240
consensus.skip_timeout_commit = true
consensus.timeout_commit = "10ms"
consensus.create_empty_blocks = false
consensus.peer_gossip_sleep_duration = "%dms"
consensus.timeout_propose = "%ds"
`

type cometBFT struct{ program string }

func (*cometBFT) Facts() Facts {
	return Facts{
		Name: "cometbft", Title: "CometBFT", Program: "cometbft",
		Supply: "the binary of CometBFT 0.38, by default the one in PATH",
		Sizes:  lieTolerantSizes, Syncs: true, FirstWindow: 64, MaxWindow: 4096,
		Caveats: []string{
			"It has the settings that its guide to running in production advises for a private network, and no index.",
			"Its mempool floods each transaction to about 2·log₂N neighbours before a block carries it again.",
			"The clients learn of commits by reading each block once, from the validators in turn, which takes about 1.4/N of the payload from each link. " +
				"At a fixed rate they read from the first validator. They look for a new block every " + blockPoll.String() + ".",
		},
	}
}

func (c *cometBFT) Locate(ctx context.Context, path string) (version string, err error) {
	c.program, version, err = locate(ctx, path, "cometbft", "version")
	return version, err
}

func (c *cometBFT) Deploy(ctx context.Context, plan Plan) (Deployment, error) {
	homes, ids, err := c.generate(ctx, len(plan.Replicas))
	if err != nil {
		return Deployment{}, err
	}
	tuning := fmt.Sprintf(cometTuning, 10*plan.patience(), 3*plan.patience())
	deployment, err := plan.deploy(ctx, "cometbft", c.program, func(replica int, program string) (host.Files, []string) {
		// CometBFT gossips, so each node dials a few others: those at distances that double.
		var peers []string
		for distance := 1; distance <= len(ids)/2; distance *= 2 {
			peer := (replica + distance) % len(ids)
			peers = append(peers, ids[peer]+"@"+plan.address(peer, peerPort))
		}
		homes[replica]["config/config.toml"] = fmt.Appendf([]byte(tuning), "rpc.laddr = %q\np2p.laddr = %q\np2p.persistent_peers = %q\n",
			"tcp://"+plan.address(replica, clientPort), "tcp://"+plan.address(replica, peerPort), strings.Join(peers, ","))
		return homes[replica], []string{program, "start", "--home", "."}
	})
	deployment.Settings = strings.Join(strings.Fields(strings.ReplaceAll(tuning, " = ", "=")), " ")
	return deployment, err
}

// generate has CometBFT make the validators' keys and their genesis.
func (c *cometBFT) generate(ctx context.Context, validators int) (homes []host.Files, ids []string, err error) {
	dir, err := os.MkdirTemp("", "carousel-lab-")
	if err != nil {
		return nil, nil, err
	}
	defer os.RemoveAll(dir)
	if _, err := firstLine(ctx, c.program, "testnet", "--home", dir, "--o", dir, "--v", strconv.Itoa(validators)); err != nil {
		return nil, nil, err
	}
	for validator := range validators {
		home, err := host.ReadFiles(filepath.Join(dir, fmt.Sprint("node", validator)))
		if err != nil {
			return nil, nil, err
		}
		id, err := cometNodeID(home["config/node_key.json"])
		if err != nil {
			return nil, nil, err
		}
		homes, ids = append(homes, home), append(ids, id)
	}
	return homes, ids, nil
}

// cometNodeID is the first 20 bytes of the hash of a node's public key.
func cometNodeID(keyFile []byte) (string, error) {
	var file struct {
		Key struct{ Value []byte } `json:"priv_key"`
	}
	if err := json.Unmarshal(keyFile, &file); err != nil {
		return "", fmt.Errorf("node_key.json: %w", err)
	}
	if len(file.Key.Value) != ed25519.PrivateKeySize {
		return "", fmt.Errorf("node_key.json holds a key of %d bytes, which is not Ed25519", len(file.Key.Value))
	}
	hash := sha256.Sum256(file.Key.Value[ed25519.SeedSize:])
	return fmt.Sprintf("%x", hash[:20]), nil
}
