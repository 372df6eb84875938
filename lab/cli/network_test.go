//go:build lab

// These tests need root, and Debian's iproute2, openssh-client, openssh-server,
// etcd-server and zookeeper.

package cli

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/carousel-log/carousel/internal/settings/placement"
	"github.com/carousel-log/carousel/lab/internal/host"
	"github.com/carousel-log/carousel/lab/internal/wan"
)

func TestShortStudyWithPeers(t *testing.T) {
	s := newShortStudy(t)
	s.run(true, "report.html", "--strict", "--systems", "carousel,chain,etcd,zookeeper", "--replicas", "6", "--window", "0", "--settle", "1s", "--duration", "2s", "--timeline", "2s")
	for _, system := range []string{"carousel", "etcd", "zookeeper"} {
		if m := s.measured(system, 6); len(m.Search) < 2 || !m.Crash.Recovered {
			t.Errorf("%s tried %v, and with its leader killed %s", system, m.Search, m.Crash)
		}
	}
	if crash := s.measured("chain", 6).Crash; crash.Recovered {
		t.Errorf("the chain went on without its head: %v", crash.Timeline)
	}
	if !s.clean() {
		left, _ := os.ReadDir(s.scratch)
		t.Errorf("left behind: files %v, processes %v", left, s.replicas())
	}
}

// The count, which every result must pass, shows that each write of a call is held once.
func TestShortStudyWithPackedPeers(t *testing.T) {
	s := newShortStudy(t)
	s.run(true, "report.html", "--strict", "--systems", "etcd-packed,zookeeper-packed", "--replicas", "1", "--window", "256")
	s.measured("etcd-packed", 1)
	s.measured("zookeeper-packed", 1)
}

func (s shortStudy) file(dir, name, text string) string {
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		s.Fatal(err)
	}
	return path
}

// Only bounds that a busy machine cannot break are checked.
func TestEmulatedNetworkDelaysAndLimits(t *testing.T) {
	s := newShortStudy(t)
	table := s.file(t.TempDir(), "délais.csv", "\ufeff;<b>near;far\r\n<b>near;;40,5\r\n")
	s.run(true, "report.html", "--strict", "--network", "paper", "--latencies", table, "--link-mbps", "2", "--systems", "carousel", "--replicas", "6", "--window", "100", "--duration", "4s")
	if path := s.record().Paths[0]; path.WantedMs != 40.5 || path.RoundTripMs < 40.5 || path.Mbps <= 0 || path.Mbps > 2.5 {
		t.Errorf("%+v", path)
	}
	if m := s.measured("carousel", 6); m.P50Ms < 40 || m.PerSecond > 1300 || m.LinkShare <= 0 || !s.clean() {
		t.Errorf("%+v, clean: %t", m, s.clean())
	}
}

func TestFleetOverSSH(t *testing.T) {
	s, keys := newShortStudy(t), t.TempDir()
	network, err := wan.Start(t.Context(), wan.Settings{Table: placement.Paper(), LinkMbps: 10000, MTU: 9000}, []int{0, 0, 1}, 0, t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer network.Close()
	config, list := s.makeKeys(keys), "host;region;role\n"
	for i, h := range network.Replicas {
		s.startSSHD(h, keys)
		list += h.Address + []string{";WDC;client\n", ";$(false) 'a';\n", ";MON;\n"}[i]
	}
	arguments := s.arguments("--strict", "--hosts", s.file(keys, "hosts.csv", list), "--ssh-config", config, "--systems", "carousel,etcd", "--replicas", "6", "--timeline", "1s")
	if _, err := network.Client.Run(t.Context(), host.Command{Arguments: arguments}); err != nil {
		t.Fatal(err)
	}
	for _, system := range []string{"carousel", "etcd"} {
		if m := s.measured(system, 6); m.P50Ms < 15 || !m.Crash.Recovered {
			t.Errorf("%s: %+v", system, m)
		}
	}
	if path := s.record().Paths[0]; path.From != "$(false) 'a'" || path.RoundTripMs < 15 || !s.clean() {
		t.Errorf("%+v, clean: %t", path, s.clean())
	}
}

// makeKeys makes one key for the servers and the user alike, and returns the user's configuration.
func (s shortStudy) makeKeys(dir string) string {
	key := filepath.Join(dir, "key")
	if output, err := exec.Command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key).CombinedOutput(); err != nil {
		s.Fatalf("%v: %s", err, output)
	}
	public, err := os.ReadFile(key + ".pub")
	if err != nil {
		s.Fatal(err)
	}
	known := s.file(dir, "known_hosts", "10.* "+string(public))
	return s.file(dir, "ssh_config", fmt.Sprintf("IdentityFile %s\nIdentitiesOnly yes\nIdentityAgent none\nUserKnownHostsFile %s\n", key, known))
}

func (s shortStudy) startSSHD(h *host.Host, keys string) {
	if err := os.MkdirAll("/run/sshd", 0o755); err != nil {
		s.Fatal(err)
	}
	config := s.file(keys, h.Address, fmt.Sprintf(
		"ListenAddress %s\nHostKey %s/key\nAuthorizedKeysFile %[2]s/key.pub\nStrictModes no\nPasswordAuthentication no\nPidFile none\nSetEnv TMPDIR=%s\n", h.Address, keys, s.scratch))
	sshd, err := h.Start(s.Context(), host.Command{Arguments: []string{"/usr/sbin/sshd", "-D", "-e", "-f", config}})
	if err != nil {
		s.Fatal(err)
	}
	s.await("sshd listens", func() bool {
		state, err := sshd.State(s.Context())
		if err != nil || state.Exit != "" {
			s.Fatal(state, err)
		}
		return strings.Contains(state.Output, "listening")
	})
}
