package system

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"

	"github.com/carousel-log/carousel/internal/cli/localcluster"
	"github.com/carousel-log/carousel/internal/log/cluster"
	"github.com/carousel-log/carousel/internal/settings/config"
	"github.com/carousel-log/carousel/lab/internal/attack"
	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/testbed"
)

// carousel drives this project's two protocols.
type carousel struct {
	name, title string
	protocol    cluster.Protocol
	tolerate    cluster.Tolerance
	// unpacked clients put one request in each message, as the peers' clients do.
	unpacked bool
	attack   attack.Kind
	// program is empty if the lab itself stands in for the carousel command.
	program string
}

func ours() []Driver {
	return []Driver{
		&carousel{name: "carousel", title: "Carousel", protocol: cluster.ProtocolRing},
		&carousel{name: "carousel-third", title: "Carousel, a third", protocol: cluster.ProtocolRing, tolerate: cluster.Third},
		&carousel{name: "carousel-unpacked", title: "Carousel, unpacked", protocol: cluster.ProtocolRing, unpacked: true},
		&carousel{name: "carousel-flooded", title: "Carousel, flooded", protocol: cluster.ProtocolRing, attack: attack.Flood},
		&carousel{name: "carousel-drained", title: "Carousel, drained", protocol: cluster.ProtocolRing, attack: attack.Drain},
		&carousel{name: "chain", title: "ChainR", protocol: cluster.ProtocolChain},
		&carousel{name: "chain-unpacked", title: "ChainR, unpacked", protocol: cluster.ProtocolChain, unpacked: true},
	}
}

func (c *carousel) Facts() Facts {
	facts := Facts{
		Name: c.name, Title: c.title, Program: "carousel",
		Supply: "the carousel command, by default the one beside carousel-lab, or else the same code as linked into the lab",
		Layout: testbed.Ring, Sizes: []int{6, 11, 16, 31, 51, 76, 106}, Syncs: true, Packs: !c.unpacked, FirstWindow: 256, MaxWindow: 32768,
		Attacked: c.attack != "",
	}
	if c.protocol == cluster.ProtocolChain {
		facts.Layout, facts.Sizes, facts.Stalls = testbed.Chain, crashTolerantSizes, true
	}
	if c.tolerate == cluster.Third {
		facts.Sizes = []int{4, 7, 10, 16, 31, 52, 76, 106}
	}
	if c.unpacked {
		// Ten such windows stay within what the cluster remembers of requests.
		facts.FirstWindow, facts.MaxWindow = 64, 4096
	}
	return facts
}

// Carousel finds the carousel command: at path, or if that is empty beside the lab's own program.
func Carousel(path string) (string, error) {
	if path == "" {
		self, err := os.Executable()
		if err != nil {
			return "", err
		}
		path = filepath.Join(filepath.Dir(self), "carousel")
	}
	found, err := exec.LookPath(path)
	if err != nil {
		return "", err
	}
	return filepath.Abs(found)
}

func (c *carousel) Locate(ctx context.Context, path string) (version string, err error) {
	if c.program, err = Carousel(path); err == nil {
		return firstLine(ctx, c.program, "--version")
	} else if info, known := debug.ReadBuildInfo(); known && path == "" {
		return "as linked into carousel-lab " + info.Main.Version, nil
	}
	return "", err
}

func (c *carousel) Deploy(ctx context.Context, plan Plan) (Deployment, error) {
	replicas := len(plan.Replicas)
	if c.attack != "" && replicas < c.Facts().Sizes[0] {
		return Deployment{}, fmt.Errorf("a cluster of %d has no room for a faulty replica", replicas)
	}
	homes, client, err := c.generate(plan)
	if err != nil {
		return Deployment{}, err
	}
	deployment, err := plan.deploy(ctx, c.name, c.program, func(replica int, program string) (host.Files, []string) {
		return homes[replica], []string{program, "serve", "--dir", "."}
	})
	for replica := 0; err == nil && replica < replicas; replica++ {
		err = c.adjust(ctx, plan, replica, &deployment.Commands[replica])
	}
	for i := 0; err == nil && i < len(plan.Clients); i++ {
		deployment.Targets[i].Command.Dir, err = plan.Clients[i].Write(ctx, "client", client)
	}
	if deployment.Settings = "defaults"; plan.StorageBytes > 0 {
		deployment.Settings += fmt.Sprintf(", with retention.size=%dMiB", plan.StorageBytes>>20)
	}
	return deployment, err
}

// adjust makes a replica faulty if it should be, and tells it of the neighbours that namespaces hide.
func (c *carousel) adjust(ctx context.Context, plan Plan, replica int, command *host.Command) (err error) {
	if plan.Network != nil {
		command.Environment = []string{fmt.Sprint("CAROUSEL_REPLICAS_PER_HOST=", plan.Crowding())}
	}
	if c.attack.Faulty(replica, len(plan.Replicas)) {
		command.Arguments = append(command.Arguments, "--attack", string(c.attack))
		command.Arguments[0], err = host.ProgramCall.Call(ctx, plan.Replicas[replica], host.None{})
	}
	return err
}

// generate makes the files of carousel init, for the replicas and for a client.
func (c *carousel) generate(plan Plan) (homes []host.Files, client host.Files, err error) {
	dir, err := os.MkdirTemp(host.Tmpfs(), "carousel-lab-")
	if err != nil {
		return nil, nil, err
	}
	defer os.RemoveAll(dir)
	options := localcluster.Options{Protocol: c.protocol, Tolerate: c.tolerate, Settings: config.DefaultSettings()}
	options.Settings.Retention.Bytes = config.Size(plan.StorageBytes >> 20 << 20)
	for replica := range plan.Replicas {
		options.Addresses = append(options.Addresses, localcluster.Addresses{Peer: plan.address(replica, peerPort), Client: plan.address(replica, clientPort)})
	}
	if _, err := localcluster.Create(dir, options); err != nil {
		return nil, nil, err
	}
	client = host.Files{}
	for _, name := range []string{config.ClientFile, config.ClusterFile, config.AuthorityFile} {
		if client[name], err = os.ReadFile(filepath.Join(dir, name)); err != nil {
			return nil, nil, err
		}
	}
	homes, err = host.Each(plan.Replicas, func(replica int, _ *host.Host) (host.Files, error) {
		return host.ReadFiles(localcluster.ReplicaDir(dir, cluster.ID(replica)))
	})
	return homes, client, err
}
